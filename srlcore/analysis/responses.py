"""Impulse responses: the mean gap between two futures that share their random numbers."""

from collections.abc import Callable, Mapping
from numbers import Real
from typing import Any

import numpy as np

from srlcore.analysis import concerns, history
from srlcore.analysis.series import Columns, as_table
from srlcore.analysis.simulator import CHUNK, Periods, Simulator
from srlcore.analysis.statistics import Groups
from srlcore.equilibrium.law_of_motion import AggregateState
from srlcore.numerics.markov import MarkovChain
from srlcore.runtime import frames
from srlcore.runtime.errors import InputError, suggestion
from srlcore.runtime.progress import progress

DRAW_SPACING = 10  # periods between the starting points of two draws
Start = tuple[np.ndarray, AggregateState]  # the shocks' states at t = 0, and where the economy then stands


def impulse_response(
    simulator: Simulator,
    shock: str,
    size: float | None,
    periods: int,
    draws: int,
    seed: int,
    groups: Groups | None = None,
    given: Any = None,
) -> "frames.Table":
    chains = simulator.economy.shock_chains
    if shock not in chains:
        raise InputError(f"This economy has no shock '{shock}'. {suggestion(shock, chains)}")
    chain, column = chains[shock], list(chains).index(shock)
    size = _checked_size(shock, chain, size)
    nodes = int(np.sign(size)) * max(1, round(abs(size) / np.diff(chain.values).mean()))
    known, doubts = ({}, []) if given is None else _known_states(simulator, given)
    if shock in known and not 0 <= known[shock][-1] + nodes < chain.size:
        doubts.append(
            f"From the given {shock} = {chain.values[known[shock][-1]]:.5g}, its chain has no room to "
            f"{'rise' if size > 0 else 'fall'} so far. This is the response to the nearest move that ends at the "
            "chain's edge. Give a size of the other sign, or a smaller one."
        )
    total: Columns = {}
    with progress("Impulse response") as tell:
        start_at = _starts(simulator, draws, seed, known)
        for draw in range(draws):
            tell(f"draw {draw + 1} of {draws}")
            state, position = start_at(draw)
            # Move away from the end of the grid where there is no room, and compare the two the other way round.
            before = min(max(state[column], -nodes), chain.size - 1 - nodes)
            futures = []
            for node in np.clip([before, before + nodes], 0, chain.size - 1):
                first = np.where(np.arange(len(chains)) == column, node, state)
                path = simulator.shock_states(periods, np.random.default_rng([seed, draw * DRAW_SPACING]), first)
                futures.append(simulator.series(simulator.chunks(path, position), groups))
            total = {name: total.get(name, 0.0) + (futures[1][name] - futures[0][name]) for name in futures[0]}
    table = as_table({name: gaps * size / total[shock][0] for name, gaps in total.items()}, groups)
    return concerns.attached(table, doubts)


def _checked_size(shock: str, chain: MarkovChain, size: float | None) -> float:
    if not chain.moves:
        raise InputError(f"The shock '{shock}' never moves. Solve with a positive standard deviation for it.")
    if size is None:
        variances = chain.transition @ chain.values**2 - (chain.transition @ chain.values) ** 2
        size = float(np.sqrt(chain.stationary @ variances))
    if isinstance(size, str) or not np.isfinite(size) or size == 0:
        raise InputError(f"size = {size!r}: give a number other than zero.")
    return size


def _known_states(simulator: Simulator, given: Any) -> tuple[dict[str, np.ndarray], list[str]]:
    """The nodes of the shocks that are given, up to and including t = 0."""
    chains = simulator.economy.shock_chains
    if isinstance(given, Mapping):
        for name in set(given) - set(chains):
            raise InputError(f"given: this economy has no shock '{name}'. {suggestion(str(name), chains)}")
        given = {name: [level] if isinstance(level, Real) else level for name, level in given.items()}
    try:
        series = history.read_shocks(simulator, given, "given", need_all=False)
    except InputError as error:
        name, chain = next(iter(chains.items()))
        example = {name: round(chain.median - chain.sd, 3)}
        raise InputError(f"{error} For example, given={example} starts with {name} low.") from None
    placed = {
        name: history.place(name, chains[name], asked, False, series.sheet) for name, asked in series.values.items()
    }
    doubts = [doubt for one in placed.values() for doubt in one[2]]
    return {name: one[0] for name, one in placed.items()}, [*series.concerns, *doubts]


def _starts(simulator: Simulator, draws: int, seed: int, known: Mapping[str, np.ndarray]) -> Callable[[int], Start]:
    """Draws from a long simulation. Where shocks are known, each is first led up to them by a likely past."""
    states, ergodic = simulator.ergodic(draws * DRAW_SPACING, seed)

    def start_at(draw: int) -> Start:
        if not known:
            return states[draw * DRAW_SPACING], ergodic.pick(draw * DRAW_SPACING).position
        rng = np.random.default_rng([seed, draw, 1])
        past = _past(simulator, known, rng)
        distances = np.abs(states - past[0]).sum(axis=1)
        joining: Periods = ergodic.pick(rng.choice(np.flatnonzero(distances == distances.min())))
        *_, last = simulator.chunks(past, joining.position)
        return past[-1], last.pick(-1).position

    return start_at


def _past(simulator: Simulator, known: Mapping[str, np.ndarray], rng: np.random.Generator) -> np.ndarray:
    """Shock states that end with the known ones. The rest are drawn backward in time, by Bayes' rule."""
    length, columns = CHUNK - 1 + max(map(len, known.values())), []
    for name, chain in simulator.economy.shock_chains.items():
        backward = list(known[name][::-1]) if name in known else [rng.choice(chain.size, p=chain.stationary)]
        arrivals = (chain.stationary[:, None] * chain.transition + 1e-300).cumsum(axis=0)
        for uniform in rng.random(length - len(backward)):
            backward.append(arrivals[:-1, backward[-1]].searchsorted(uniform * arrivals[-1, backward[-1]]))
        columns.append(backward[::-1])
    return np.transpose(columns)
