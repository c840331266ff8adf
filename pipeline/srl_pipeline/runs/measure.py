"""What is measured on each solution: headline numbers, and the tidy tables that figures are drawn from.

Nothing here names an economy. Every solution meets the same shocks, so runs differ only by their policies.
"""

from collections.abc import Callable, Sequence
from numbers import Real

import numpy as np
import pandas as pd

from srl_pipeline.runs.lag_table import lag_table
from srl_pipeline.runs.moments import moments
from srl_pipeline.runs.sample import SHOCK_SEED, Sample, draw_sample
from srlcore.economies.processes import moving_shocks
from srlcore.results.solution import Solution
from srlcore.runtime.experiment import Outcome

SHOWN_PERIODS = 600
BY_SHOCK_PERIODS = 6000  # the rarest states need more visits than the moments do
RESPONSE_PERIODS, RESPONSE_DRAWS = 20, 250  # fixed, as the rough tables of a published recipe would take far more
PRICE_REACH = 0.012  # of a demand schedule, on each side of the steady state
FIRM_PRICE_GAPS = (-0.01, 0.0, 0.01)


def measure(solution: Solution, tables: Sequence[str] = (), welfare_paths: int = 0) -> Outcome:
    """The standard tables and those asked for. One that does not apply to the economy is left out."""
    sample = draw_sample(solution)
    measured = moments(sample.settled, sample.statistics, solution.simulator.law.columns)
    summary = {name: float(value) for name, value in zip(measured["quantity"], measured["value"], strict=True)}
    summary |= {name: float(value) for name, value in solution.summary.items() if isinstance(value, Real)}
    summary |= _welfare(solution, welfare_paths) if welfare_paths else {}
    made = {name: TABLES[name](sample) for name in dict.fromkeys([*STANDARD_TABLES, *tables])} | {"moments": measured}
    return Outcome(summary, {name: _compact(table) for name, table in made.items() if table is not None})


def _welfare(solution: Solution, paths: int) -> dict[str, float]:
    gain = solution.welfare_estimate(paths)
    if np.isnan(gain.mean):
        return {"welfare_gain_failed": 1.0}
    return {"welfare_gain": gain.mean, "welfare_gain_se": gain.standard_error, "welfare_gain_failed": 0.0}


def _policy(sample: Sample) -> pd.DataFrame:
    """At the steady state's distribution with markets cleared: shocks at their medians, then each low and high."""
    frames = [sample.choices().assign(shock="none", sds=0, level=np.nan)]
    for shock in sample.solution.simulator.law.columns:
        for sds in (-1, 1):
            level = sample.shock_node(shock, sds)
            frames.append(sample.choices(**{shock: level}).assign(shock=shock, sds=sds, level=level))
    return pd.concat(frames, ignore_index=True)


def _distribution(sample: Sample) -> pd.DataFrame:
    economy, steady = sample.solution.economy, sample.solution.steady
    columns = {**economy.cell_columns(), "mass": sample.distribution}
    columns |= {"steady_mass": steady["distribution"], "steady_c": steady["choices"][0]}
    return pd.DataFrame({name: cells.ravel() for name, cells in columns.items()})


def _by_shock(sample: Sample) -> pd.DataFrame:
    """Each aggregate's mean and standard deviation in each state of the first shock, and before each state."""
    series = sample.solution.simulate(BY_SHOCK_PERIODS, SHOCK_SEED).drop(columns="t")
    shock = series.pop(name := next(iter(sample.solution.simulator.law.columns)))
    nodes = np.unique(sample.solution.economy.shock_levels[name])  # a continuous shock goes to the nearest
    shock[:] = nodes[np.searchsorted((nodes[1:] + nodes[:-1]) / 2, shock)]
    states, before = series.groupby(shock), series.groupby(shock.shift(-1))
    parts = [states.size().rename("periods"), states.mean().add_prefix("mean_"), states.std().add_prefix("sd_")]
    parts += [before.mean().add_prefix("earlier_mean_"), before.std().add_prefix("earlier_sd_")]
    return pd.concat(parts, axis="columns").reset_index()


def _demand(sample: Sample) -> pd.DataFrame | None:
    """Excess demand for the asset against its market's unknown, in up to five states of the first shock."""
    solution = sample.solution
    if not (price := next(iter(solution.economy.markets()), None)):
        return None
    centre = solution.steady.aggregates[price]
    trials = centre + PRICE_REACH * max(abs(centre), 1) * np.linspace(-1, 1, 13)
    points = [{**state, price: trial} for state in sample.first_shock_at([-2, -1, 0, 1, 2]) for trial in trials]
    return pd.DataFrame([{**at, "excess_demand": sample.policy(at).excess_demand[0]} for at in points])


def _firms(sample: Sample) -> pd.DataFrame | None:
    """The firms' action against the first shock, with the first price at and beside its usual level there."""
    economy = sample.solution.economy
    if not (economy.firm_action and economy.markets()):
        return None
    price, rows = next(iter(economy.markets())), []
    for state in sample.first_shock_at(np.linspace(-2, 2, 9).tolist()):
        [(shock, level)] = state.items()
        shocks = sample.settled[shock].to_numpy()
        fit = np.linalg.lstsq(np.vander(shocks, 3), sample.settled[list(economy.markets())].to_numpy())[0]
        usual = dict(zip(economy.markets(), np.vander([level], 3)[0] @ fit, strict=True))
        for gap in FIRM_PRICE_GAPS:
            at = {**state, **usual, price: usual[price] * (1 + gap)}
            action = sample.policy(at)[economy.firm_action][0]
            rows.append({**at, "price_gap": gap, economy.firm_action: action})
    return pd.DataFrame(rows)


def _responses(sample: Sample) -> pd.DataFrame | None:
    """Each aggregate's expected change per unit of each shock that moves."""
    frames = []
    for shock in moving_shocks(sample.solution.economy):
        paths = sample.solution.impulse_response(shock, None, RESPONSE_PERIODS, RESPONSE_DRAWS, SHOCK_SEED)
        frames.append((paths.set_index("t") / paths[shock][0]).reset_index().assign(shock=shock))
    return pd.concat(frames, ignore_index=True) if frames else None


def _compact(table: pd.DataFrame) -> pd.DataFrame:
    """Seven digits are more than any figure shows, and halve the files."""
    return table.astype(dict.fromkeys(table.select_dtypes("float64").columns, "float32"))


STANDARD_TABLES = ("history", "policy", "simulation")
TABLES: dict[str, Callable[[Sample], pd.DataFrame | None]] = {
    "history": lambda sample: sample.solution.history,
    "policy": _policy,
    "simulation": lambda sample: sample.series.iloc[:SHOWN_PERIODS].reset_index(),
    "distribution": _distribution,
    "by_shock": _by_shock,
    "demand": _demand,
    "lag": lag_table,
    "firms": _firms,
    "responses": _responses,
}
