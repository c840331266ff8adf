"""Structural reinforcement learning for heterogeneous-agent economies with aggregate risk.

The names in `__all__` are public and keep working in later releases. Everything else is internal.
"""

from srlcore import economies
from srlcore.errors import AccuracyWarning, DivergenceError, InputError, SrlError
from srlcore.methods.dspg import DSPG
from srlcore.methods.spg import SPG, LaggedSPG
from srlcore.solution import Solution, load
from srlcore.solver import solve

__all__ = [
    "DSPG",
    "SPG",
    "AccuracyWarning",
    "DivergenceError",
    "InputError",
    "LaggedSPG",
    "Solution",
    "SrlError",
    "economies",
    "load",
    "solve",
]
