"""A user's own series of shocks, placed on a solution's chains or refused, and what is doubtful about the result."""

from collections.abc import Mapping
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from srlcore.analysis.concerns import MAX_CLEARING_ERROR
from srlcore.analysis.simulator import Simulator
from srlcore.equilibrium.law_of_motion import Forecasts
from srlcore.numerics.autoregression import AR1
from srlcore.numerics.joint_chain import JointChain
from srlcore.numerics.markov import MarkovChain
from srlcore.policies.base import ranges
from srlcore.policies.polynomial import PolynomialTable
from srlcore.runtime.errors import InputError
from srlcore.runtime.spreadsheets import Sheet
from srlcore.runtime.time_series import TimeSeries, read_series

LEAST_SMOOTH_NODES = 5  # with fewer, nothing pins a polynomial down between them
MAX_ROUNDING = 0.1  # standard deviations of the shock
USUAL_REACH = 4  # standard deviations of the shock
RARE = 1e-5  # the chance of a value at least this extreme, below which training hardly meets it
RARE_SCORE, FURTHEST_SCORE = 4.3, 6.0  # the same for an AR1, in standard deviations, and where it is refused


class History(NamedTuple):
    states: np.ndarray  # (periods, shocks): the nearest nodes
    levels: np.ndarray | None = None  # the values at which the economy runs, if not those of the nodes
    dates: list[Any] | None = None
    concerns: tuple[str, ...] = ()


def read_history(simulator: Simulator, shocks: Any, rows: int | None) -> History:
    """The first `rows` periods of a table or a file with a column for each shock, or all."""
    series = read_shocks(simulator, shocks, "shocks")
    path = placed(simulator, {name: levels[:rows] for name, levels in series.values.items()}, series.sheet)
    return path._replace(dates=series.dates and series.dates[:rows], concerns=series.concerns + path.concerns)


def placed(simulator: Simulator, asked: Mapping[str, np.ndarray], sheet: Sheet | None = None) -> History:
    """The history that comes nearest to these series, one for each of the law's `columns`."""
    found: list[tuple[np.ndarray, np.ndarray, tuple[str, ...]]] = []
    for name, process in simulator.law.processes.items():
        if isinstance(process, AR1):
            scores, doubts = score(name, process, asked[name], sheet)
            found.append((scores, process.level(scores), doubts))
        elif isinstance(process, JointChain):
            states = matches(name, process, asked, sheet).argmax(axis=1)
            found.append((states, process.values[states], ()))
        else:
            found.append(place(name, process, asked[name], is_smooth(simulator, name), sheet))
    states, levels, concerns = zip(*found, strict=True)
    return History(np.stack(states, axis=1), np.stack(levels, axis=1), None, sum(concerns, ()))


def is_smooth(simulator: Simulator, shock: str) -> bool:
    """Whether the economy can be run with this shock between two nodes of its chain."""
    law, chain = simulator.economy.household_law, simulator.economy.shock_chains[shock]
    tabulated = law.moves_with_shocks and shock in dict(law.shocks)
    interpolates = isinstance(simulator.policy, PolynomialTable | Forecasts)
    return interpolates and chain.size >= LEAST_SMOOTH_NODES and not tabulated


def read_shocks(simulator: Simulator, given: Any, key: str, need_all: bool = True) -> TimeSeries:
    """The argument `key`, in which a column named after another of the economy's aggregates is never a shock."""
    return read_series(given, key, list(simulator.law.columns), simulator.steady.aggregates, need_all)


def _refusal(name: str, asked: np.ndarray, sheet: Sheet | None, row: np.integer, cause: str) -> InputError:
    cause = f"{name} = {asked[row]:.6g} {cause}"
    return sheet.refusal(row, cause) if sheet else InputError(cause)


def score(name: str, process: AR1, asked: np.ndarray, sheet: Sheet | None = None) -> tuple[np.ndarray, tuple[str, ...]]:
    """The values' distances from the shock's mean, in standard deviations, and concerns."""
    scores = np.where(np.isclose(asked, process.level(0.0), rtol=1e-12, atol=1e-12), 0.0, process.score(asked))
    if (far := ~(np.abs(scores) <= FURTHEST_SCORE)).any():
        low, high = process.level(np.array([-FURTHEST_SCORE, FURTHEST_SCORE]))
        units = _other_units(name, float(process.level(0.0)), process.unit, asked) if far.mean() >= 0.5 else None
        remedy = units or "Give it in the units of `simulate`, with no trend, or solve with larger shocks."
        cause = f"is outside the range that was solved for, {low:.5g} to {high:.5g}. {remedy}"
        raise _refusal(name, asked, sheet, far.argmax(), cause)
    return scores, _of_rare(name, np.abs(scores) > RARE_SCORE)


def matches(name: str, chain: JointChain, asked: Mapping[str, np.ndarray], sheet: Sheet | None = None) -> np.ndarray:
    """(periods, states): which states have the values that are `asked` of some of the parts."""
    is_match: Any = True
    for part in filter(asked.__contains__, chain.parts):
        gaps = np.where(is_match, np.abs(asked[part][:, None] - chain.parts[part]), np.inf)
        if (is_off := gaps.min(axis=1) > 1e-3 * np.ptp(chain.parts[part]) + 1e-9).any():
            row = is_off.argmax()
            nearest = chain.parts[part][gaps[row].argmin()]
            cause = f"is in no state of the joint chain {name} that fits its other parts. The nearest is {nearest:.6g}."
            raise _refusal(part, asked[part], sheet, row, cause)
        is_match = gaps <= gaps.min(axis=1, keepdims=True) + 1e-12
    return is_match


def place(
    name: str, chain: MarkovChain, asked: np.ndarray, between_nodes: bool, sheet: Sheet | None = None
) -> tuple[np.ndarray, np.ndarray, tuple[str, ...]]:
    """The nearest nodes, the values that will be used, and concerns. A refusal names its row of the `sheet`."""
    refusal = partial(_refusal, name, asked, sheet)
    low, high = chain.values.min(), chain.values.max()
    inside = np.clip(asked, low, high)
    order = np.argsort(chain.values)
    states = order[np.searchsorted((chain.values[order][1:] + chain.values[order][:-1]) / 2, inside)]
    rounding = max(MAX_ROUNDING * chain.sd, 1e-3 * (high - low), 1e-6)
    off_nodes = np.abs(asked - chain.values[states]) > rounding
    beyond = np.abs(asked - inside) > rounding
    # The ends of a long chain lie where the shock never goes, and values in other units may fall short of them.
    up_to = np.cumsum(chain.visits[order])
    tail = np.minimum(up_to, 1 - up_to + chain.visits[order])[np.argsort(order)]
    rare = tail[states] < RARE
    far = beyond | (rare & ~np.isclose(asked, chain.values[states], rtol=0, atol=rounding / 10))
    if far.mean() >= 0.5 and (units := _other_units(name, chain.mean, chain.sd, asked)):
        usual = f"{name} has mean {chain.mean:z.4f} and standard deviation {chain.sd:.3g}"
        raise refusal(far.argmax(), f"is not in the economy's units, where {usual}. {units}")
    if chain.size < LEAST_SMOOTH_NODES and off_nodes.any():
        nodes = ", ".join(f"{node:.6g}" for node in chain.values)
        raise refusal(off_nodes.argmax(), f"is no state of this economy. Use one of {nodes}, or solve with more.")
    if beyond.any():
        raise refusal(
            beyond.argmax(),
            f"is outside the range that was solved for, {low:.5g} to {high:.5g}. Give it in the units of `simulate`, "
            "with no trend, or solve with larger shocks.",
        )
    used = inside if between_nodes else chain.values[states]
    concerns = []
    if not between_nodes and off_nodes.any():
        concerns.append(
            f"This solution knows {name} only at its {chain.size} nodes, so each value went to the nearest, which "
            f"moved it by up to {np.abs(used - asked).max():.3g}. Give values on the nodes, or solve with more of them."
        )
    return states, used, (*concerns, *_of_rare(name, rare))


def _of_rare(name: str, rare: np.ndarray) -> tuple[str, ...]:
    if not rare.any():
        return ()
    return (f"In {_periods(rare)}, {name} is so far out that training has hardly met it. Solve with larger shocks.",)


def _other_units(name: str, mean: float, sd: float, asked: np.ndarray) -> str | None:
    """Advice, if in some common units the values would be usual ones."""
    is_about_one = abs(mean - 1) < 0.25
    if is_about_one and abs(np.median(asked) - 1) < 0.5 and np.abs(asked - 1).max() < 1:
        return None
    with np.errstate(all="ignore"):
        if is_about_one:
            guesses = {
                f"in logs, or deviations from the mean. Give exp({name})": np.exp(asked),
                f"an index of 100, or in per cent. Give {name} / 100": asked / 100,
                f"deviations in per cent. Give 1 + {name} / 100": 1 + asked / 100,
            }
        else:
            guesses = {
                f"gross rates, or levels where logs are wanted. Give {name} - 1, or log({name})": asked - 1,
                f"in logs. Give exp({name})": np.exp(asked) if mean > USUAL_REACH * sd else np.inf,
                f"in per cent. Give {name} / 100, as a rate for one period": asked / 100,
                f"in basis points. Give {name} / 10000, as a rate for one period": asked / 10_000,
            }
    for advice, converted in guesses.items():
        if np.median(np.abs(converted - mean)) <= USUAL_REACH * sd:
            return f"The values seem to be {advice}. If they are as you mean them, solve with larger shocks."
    return None


def of_path(simulator: Simulator, path: Mapping[str, np.ndarray]) -> list[str]:
    """Concerns about where a user's shocks or first distribution have taken the economy."""
    found = []
    spans = ranges(simulator.parameters)
    for name in sorted(spans.keys() & path.keys() - set(simulator.law.names)):
        low, high = spans[name]
        if (outside := (path[name] < low - 1e-9) | (path[name] > high + 1e-9)).any():
            found.append(
                f"{name} is outside the trained range, {low:.5g} to {high:.5g}, in {_periods(outside)}, where the "
                "policy is extrapolated. Use milder shocks or a nearer start, or srlcore.transition."
            )
    return found + of_clearing(path["excess_demand"], "Use milder shocks or a nearer start.")


def of_clearing(excess_demand: np.ndarray, remedy: str) -> list[str]:
    missed = ~(np.abs(excess_demand) <= MAX_CLEARING_ERROR)
    return [f"Markets do not clear in {_periods(missed)}. {remedy}"] if missed.any() else []


def _periods(which: np.ndarray) -> str:
    first = np.flatnonzero(which)[0]
    return f"period {first}" if which.sum() == 1 else f"{which.sum()} periods from period {first} on"
