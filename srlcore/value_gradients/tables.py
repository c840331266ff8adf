"""Arrays as tidy tables."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd


def tidy(axes: Mapping[str, Any], **columns: Any) -> pd.DataFrame:
    """A row for each combination of the labels in `axes`, which are in the order of the columns' axes."""
    index = pd.MultiIndex.from_product(list(axes.values()), names=list(axes))
    flat = {
        name: np.broadcast_to(np.asarray(values, float), index.levshape).ravel() for name, values in columns.items()
    }
    return pd.DataFrame(flat, index=index).reset_index()


def stack(label: str, tables: Mapping[str, pd.DataFrame]) -> pd.DataFrame:
    """One table, whose first column says where each row came from."""
    return pd.concat(tables, names=[label]).reset_index(level=label).reset_index(drop=True)


def training_curve(losses: list[float]) -> pd.DataFrame:
    return tidy({"epoch": np.arange(1, len(losses) + 1)}, loss=losses)
