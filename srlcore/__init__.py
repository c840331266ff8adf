"""Structural reinforcement learning for heterogeneous-agent economies with aggregate risk.

The names in `__all__` are public and keep working in later releases. Everything else is internal.
"""

from srlcore import economies
from srlcore.estimation import calibrate
from srlcore.methods.actor_critic import ActorCritic
from srlcore.methods.classic.ks_algorithm import KSAlgorithm
from srlcore.methods.classic.value_iteration import VFI
from srlcore.methods.deepham import DeepHAM
from srlcore.methods.lstd import LSTD
from srlcore.methods.model_free import DDPG, PPO, SAC
from srlcore.methods.structural.dspg import DSPG
from srlcore.methods.structural.spg import SPG, LaggedSPG
from srlcore.results.linear import linearise
from srlcore.results.solution import Solution, load
from srlcore.results.steady import steady_state
from srlcore.results.transition import transition
from srlcore.runtime.errors import AccuracyWarning, DivergenceError, InputError, SrlError
from srlcore.solving.solver import solve

__version__ = "0.3.0"
__all__ = [
    "DDPG",
    "DSPG",
    "LSTD",
    "PPO",
    "SAC",
    "SPG",
    "VFI",
    "AccuracyWarning",
    "ActorCritic",
    "DeepHAM",
    "DivergenceError",
    "InputError",
    "KSAlgorithm",
    "LaggedSPG",
    "Solution",
    "SrlError",
    "calibrate",
    "economies",
    "linearise",
    "load",
    "solve",
    "steady_state",
    "transition",
]
