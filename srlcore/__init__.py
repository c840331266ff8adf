"""Structural reinforcement learning for heterogeneous-agent economies with aggregate risk.

The names in `__all__` are public and keep working in later releases. Everything else is internal.
"""

from srlcore import economies
from srlcore.actor_critic import ActorCritic
from srlcore.baselines import DDPG, PPO, SAC
from srlcore.errors import AccuracyWarning, DivergenceError, InputError, SrlError
from srlcore.methods.dspg import DSPG
from srlcore.methods.spg import SPG, LaggedSPG
from srlcore.reference.ks_algorithm import KSAlgorithm
from srlcore.reference.value_iteration import VFI
from srlcore.solution import Solution, load
from srlcore.solver import solve

__all__ = [
    "DDPG",
    "DSPG",
    "PPO",
    "SAC",
    "SPG",
    "VFI",
    "AccuracyWarning",
    "ActorCritic",
    "DivergenceError",
    "InputError",
    "KSAlgorithm",
    "LaggedSPG",
    "Solution",
    "SrlError",
    "economies",
    "load",
    "solve",
]
