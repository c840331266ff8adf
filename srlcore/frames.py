"""Tables. pandas is imported with the first, which keeps it out of start-up and out of compiling's peak of memory."""

from collections.abc import Iterable
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from pandas import DataFrame as Table


def table(content: Any) -> "Table":
    import pandas as pd

    return pd.DataFrame(content)


def stacked(tables: Iterable["Table"]) -> "Table":
    import pandas as pd

    return pd.concat(tables)
