"""A guard for NumPy constants that are traced in both float32 and float64."""

from typing import Any

import numpy as np


class FreshViews:
    """Gives out each array attribute as a new view.

    JAX 0.10 remembers the precision in which it first traced an array object, even after `enable_x64` changes. Training
    would then fix the precision of simulation, or the reverse.
    """

    def __getattribute__(self, name: str) -> Any:
        attribute = super().__getattribute__(name)
        return attribute.view() if isinstance(attribute, np.ndarray) else attribute
