"""Which chain stands for an autoregression, and whether it is the process that was asked for."""

from typing import Any, Literal

import numpy as np

from srlcore.numerics.autoregression import AR1
from srlcore.numerics.markov import MarkovChain, Origin, rouwenhorst, tauchen

Discretisation = Literal["auto", "rouwenhorst", "tauchen", "tauchen_if_close"]

# (rho, sd, points). The papers' results rest on Tauchen's chains for these, although they are too coarse to fit.
PAPERS = {(0.6, 0.2, 3), (0.9, 0.03, 5), (0.9, 0.02, 7)}
SD_TOLERANCE = 0.04  # relative
DECAY_TOLERANCE = 0.08  # relative, in 1 - rho
MAX_KURTOSIS = 4.0  # a normal shock's is 3


def autoregressive_chain(rho: float, sd: float, points: int, discretisation: str) -> MarkovChain:
    if discretisation in ("auto", "rouwenhorst"):
        return rouwenhorst(rho, sd, points)
    chain = tauchen(rho, sd, points)
    return chain if discretisation == "tauchen" or is_as_asked(chain.origin) else rouwenhorst(rho, sd, points)


def as_chain(shock: MarkovChain | AR1, discretisation: str) -> MarkovChain:
    if isinstance(shock, AR1):
        return shock.on(autoregressive_chain(shock.rho, shock.sd, shock.points, discretisation))
    return shock.in_order()


def is_as_asked(origin: Origin | None) -> bool:
    """One point, or no spread, turns a process off."""
    if origin is None or origin.points == 1 or origin.asked_sd == 0:
        return True
    return (origin.asked_rho, origin.asked_sd, origin.points) in PAPERS or (
        abs(origin.sd / origin.asked_sd - 1) <= SD_TOLERANCE
        and abs(origin.rho - origin.asked_rho) <= DECAY_TOLERANCE * (1 - origin.asked_rho)
    )


def moving_shocks(economy: Any) -> list[str]:
    """Those that an impulse can move, which in a joint chain are its parts."""
    return [name for name in economy.shock_law.columns if np.ptp(economy.shock_levels[name]) > 2e-12]


def has_rare_shocks(economy: Any) -> bool:
    return any(map(is_rare, economy.shock_chains.values()))


def is_rare(chain: MarkovChain) -> bool:
    """Whether a long simulation would see too little of some state that matters: a disaster, or a slump that ends."""
    parts = [part - chain.stationary @ part for part in chain.columns().values()]
    is_heavy = any(
        chain.stationary @ part**4 > MAX_KURTOSIS * (chain.stationary @ part**2) ** 2 + 1e-48 for part in parts
    )
    return chain.moves and (not chain.is_irreducible or is_heavy)


def made_chains(economy: Any) -> dict[str, dict[str, Any]]:
    """How each autoregression was made a chain, and the persistence and standard deviation that this has."""
    origins = {name: chain.origin for name, chain in {**economy.state_chains, **economy.shock_chains}.items()}
    return {name: {"method": made.method, "rho": made.rho, "sd": made.sd} for name, made in origins.items() if made}
