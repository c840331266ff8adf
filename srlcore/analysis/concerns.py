"""What makes a solution doubtful, in plain sentences that say what to change."""

import sys
import warnings
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

from srlcore.agents import agents_of
from srlcore.agents.base import Starved
from srlcore.economies.base import Economy
from srlcore.economies.processes import is_as_asked
from srlcore.economies.support import why_only_lstd
from srlcore.equilibrium.grid_error import MAX_RATE_ERROR, strain
from srlcore.equilibrium.steady_search import MAX_TOP_MASS
from srlcore.equilibrium.steady_state import SteadyState
from srlcore.runtime import frames
from srlcore.runtime.errors import AccuracyWarning

MAX_OFF_GRID = 0.01
MAX_STARVED = 1e-3
MAX_STARVED_WELFARE = 5e-3
MAX_CLEARING_ERROR = 1e-4
MAX_EULER_ERROR = 1e-3
MAX_EXTREME_EULER_ERROR = 1e-2
MAX_FIRM_ERROR = 5e-4  # and that of an aggregate expectation
MAX_FAILED_SHARE = 1e-3
EXPECTATION_ERROR = "expectation_error_"  # and then its name, among the measures
REPEATED = "This solution is in doubt."
FINER = "method.trajectories, method.degree or economy.wealth_points"
NAME_IT = "Name the method, lstd, as well: by themselves, these keys choose spg."
OR_SPG = "The method spg may also succeed where lstd does not."
TOO_LARGE = "Shocks this large may leave no equilibrium, above all at a lower bound on the interest rate."


def warn(concerns: Iterable[str]) -> None:
    """Warn of each, at the line of the user's that led here."""
    for concern in concerns:
        warnings.warn(concern, AccuracyWarning, stacklevel=_users_line()[1])


def repeat(concerns: Sequence[str], told: set[tuple[str, int]]) -> None:
    """Warn of a solution's concerns all in one, unless this line of the user's is among those `told` already."""
    line = _users_line()[0]
    if concerns and line not in told:
        warn([" ".join([REPEATED, *concerns])])
        told.add(line)


def _users_line() -> tuple[tuple[str, int], int]:
    """Return its file and number, and how far up it is from the function that asks."""
    frame, depth = sys._getframe(1), 1
    while frame.f_back and frame.f_globals.get("__name__", "").startswith(("srlcore.", "contextlib")):
        frame, depth = frame.f_back, depth + 1
    return (frame.f_code.co_filename, frame.f_lineno), depth


def attached(table: "frames.Table", concerns: Iterable[str]) -> "frames.Table":
    """Return the table with these in `attrs["concerns"]`."""
    table.attrs["concerns"] = list(concerns)
    return table


def of_training(summary: Mapping[str, Any]) -> list[str]:
    if (failed := summary.get("failed_share", 0.0)) > MAX_FAILED_SHARE:
        return [f"Markets could not clear in {failed:.1%} of the periods of training. {TOO_LARGE} Try smaller ones."]
    if summary["converged"]:
        return []
    if summary.get("stalled"):
        slower = "" if summary.get("method") == "lstd" else ", or a lower method.learning_rate"
        return [
            f"Training stopped after {summary['epochs']} epochs, as its steps kept making things worse, and this is "
            f"the best policy that it saw. {TOO_LARGE} Try smaller ones{slower}."
        ]
    return [f"Training has not converged after {summary['epochs']} epochs. Raise method.epochs to train for longer."]


def of_chains(economy: Economy) -> list[str]:
    """A poor chain is no concern if the user chose it, through `discretisation`."""
    if economy.discretisation == "tauchen" and "discretisation" not in economy.open_keys:
        return []
    return [
        f"Tauchen's chain for {name} has persistence {origin.rho:.4g} and standard deviation {origin.sd:.3g}, where "
        f"{origin.asked_rho:.4g} and {origin.asked_sd:.3g} were asked for. Use `autoregressive_chain` with "
        "economy.discretisation=rouwenhorst, or set economy.discretisation=tauchen to keep this one."
        for name, chain in {**economy.state_chains, **economy.shock_chains}.items()
        if (origin := chain.origin) and not is_as_asked(origin)
    ]


def of_economy(economy: Economy, steady: SteadyState) -> list[str]:
    found = of_chains(economy)
    if (starved := _starved(economy, steady).share_of_people) > MAX_STARVED:
        found.append(
            f"{starved:.2%} of households have next to nothing, and welfare counts 0.001 for them. Give them some "
            "income, or choose units in which mean income is near one."
        )
    for rival in steady.arrays.get("rivals", ()):
        name = next(iter(economy.markets()))
        found.append(
            f"This solution lies around the steady state with {name} = {steady.aggregates[name]:.5g}, and there is "
            f"another with {name} = {rival:.5g}. Narrow `markets` to the one that you mean."
        )
    return found


def _starved(economy: Economy, steady: SteadyState) -> Starved:
    return agents_of(economy).starved(steady.choice(economy), steady["distribution"])


def of_grid(economy: Economy, summary: Mapping[str, Any]) -> list[str]:
    shares = strain(economy, summary)
    if shares["wealth"] > 1:
        effect = f"mean wealth by about {summary['grid_error_wealth']:.1%}"
    elif shares["rate"] > 1:
        effect = f"the interest rate by about {100 * summary['grid_error_rate']:.2g} points a period"
    else:
        return []
    return [f"The wealth grid is coarse enough to move {effect}. Double economy.wealth_points."]


def of_welfare(economy: Economy, steady: SteadyState) -> list[str]:
    found = []
    if economy.utility_omits:
        found.append(f"Welfare leaves out {economy.utility_omits}. Count it in `aggregate_utility`.")
    if (share := _starved(economy, steady).share_of_welfare) > MAX_STARVED_WELFARE:
        found.append(
            f"Welfare counts no consumption below 0.001, and the few who have less make up {share:.1%} of it, so it "
            "turns on that floor. Give those without income a little, or lower economy.sigma."
        )
    return found


def of_top(mass: float) -> list[str]:
    crowded = f"{mass:.2%} of households are at the top of the wealth grid. Raise economy.wealth_max."
    return [crowded] if mass > MAX_TOP_MASS else []


def of_measures(economy: Economy, measures: Mapping[str, float], method: str | None = None) -> list[str]:
    """From those of `Solution.accuracy`."""
    found, beta = [], economy.household_law.mean_discount
    refine = f"Raise {FINER}." if method == "lstd" else f"Use lstd or refined spg, and raise {FINER}."
    mean, extreme = measures["euler_error"] + measures["limit_error"], measures["euler_error_extreme"]
    if mean > MAX_EULER_ERROR:
        found.append(f"Consumption misses the Euler equation by {mean:.2%} on average. {refine}")
    elif extreme > MAX_EXTREME_EULER_ERROR:
        found.append(f"Consumption misses the Euler equation by {extreme:.1%} when a shock is at an extreme. {refine}")
    elif (shift := economy.sigma * measures["euler_bias"]) > MAX_RATE_ERROR * (1 - beta):
        found.append(
            f"Euler errors lean one way, as if the interest rate were off by {100 * shift:.2g} points a period, "
            f"and the effect on wealth adds up. {refine}"
        )
    if share := measures.get("limit_off_grid_share"):
        found.append(
            f"The borrowing limit is below the wealth grid in {share:.1%} of periods. Lower economy.borrowing_limit."
        )
    if measures.get("phillips_residual", 0.0) > MAX_FIRM_ERROR:
        found.append(f"Firms miss their best action by {measures['phillips_residual']:.1e} on average. {refine}")
    for key, miss in measures.items():
        if key.startswith(EXPECTATION_ERROR) and miss > MAX_FIRM_ERROR:
            name = key.removeprefix(EXPECTATION_ERROR)
            found.append(f"{name} misses its equation in `expectations` by {miss:.1e} on average. {refine}")
    if measures["off_grid_share"] > MAX_OFF_GRID and method == "lstd":
        found.append(
            f"The economy leaves the range that it was trained on in {measures['off_grid_share']:.1%} of periods. "
            "Raise method.horizon."
        )
    elif measures["off_grid_share"] > MAX_OFF_GRID:
        found.append(
            f"Prices are off the price grid in {measures['off_grid_share']:.1%} of periods. "
            "Use the refined recipe with more method.trajectories, or widen the published one's method.price_grids."
        )
    found += of_top(measures["top_mass"])
    if measures["clearing_error"] > MAX_CLEARING_ERROR:
        remedy = f"{TOO_LARGE} Try smaller ones." if method == "lstd" else "Train for more method.epochs."
        found.append(f"Markets miss clearing by {measures['clearing_error']:.1e} on average. {remedy}")
    return found


def of_solution(economy: Economy, steady: SteadyState, summary: Mapping[str, Any]) -> list[str]:
    method, trained = summary.get("method"), of_training(summary)
    of_method = [*trained, *of_measures(economy, summary, method)]
    if method == "lstd" and not why_only_lstd(economy):
        of_method = [f"{text} {OR_SPG}" if text in trained else text for text in of_method]
        of_method = [f"{text} {NAME_IT}" if "method." in text else text for text in of_method]
    return [*of_economy(economy, steady), *of_grid(economy, summary), *of_method]
