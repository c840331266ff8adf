"""Curves and panels that several figures share."""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from srl_pipeline.report.intervals import band
from srl_pipeline.report.published import METHODS
from srl_pipeline.report.results import Study
from srl_pipeline.report.statistics import lived, median_policy, paired
from srlcore.plots.names import household_types, named
from srlcore.plots.panel import Panel, Quote

ROUNDING = 1e-16
SHOWN_NODES = 50
SHOWN_PERIODS = 200


def curve(rows: pd.DataFrame, x: str, y: str, series: str | pd.Series = "") -> pd.DataFrame:
    """Columns series, x, y, low, high and seeds, from rows of which those with one series and x are its seeds."""
    return band(pd.DataFrame({"x": rows[x], "value": rows[y]}).assign(series=series), ["series", "x"], "value")


def lines_by(key: str, rows: pd.DataFrame, x: str, y: str, series: str | pd.Series = "") -> pd.DataFrame:
    """A `curve` for each value of `key`, drawn as lines of one look."""
    return pd.concat(curve(own, x, y, series).assign(line=value) for value, own in rows.groupby(key))


def mark(x: float, by_seed: pd.Series, series: str = "") -> pd.DataFrame:
    return curve(by_seed.to_frame("y").assign(x=x), "x", "y", series)


def counted(trajectories: int) -> str:
    return "1 trajectory" if trajectories == 1 else f"{trajectories} trajectories"


def thinned(rows: pd.DataFrame, column: str = "wealth", count: int = SHOWN_NODES) -> pd.DataFrame:
    """At most `count` values of `column`, the first and last among them, to keep the files small."""
    values = np.unique(rows[column])
    return rows[rows[column].isin(values[np.linspace(0, len(values) - 1, min(count, len(values))).astype(int)])]


def by_income(rows: pd.DataFrame, column: str) -> pd.DataFrame:
    return curve(rows, "wealth", column, household_types(rows))


def policy_panel(study: Study, choice: str = "c", title: str = "") -> Panel:
    rows = thinned(lived(median_policy(study)))
    return Panel(title or f"Policy: {named(choice)}", "Wealth", named(choice), by_income(rows, choice))


def paths_panel(windows: Mapping[str, pd.DataFrame], column: str) -> Panel:
    curves = pd.concat(curve(rows, "t", column, name) for name, rows in windows.items())
    return Panel(named(column), "Period", named(column), curves)


def path_panel(study: Study, column: str) -> Panel:
    return paths_panel({"": study.table("simulation").query(f"t < {SHOWN_PERIODS}")}, column)


def residual_panel(study: Study, quote: Quote) -> Panel:
    """Residuals are noise that a mean would hide, so they are the first seed's. Zeros are drawn at rounding's size."""
    rows = study.first_seed("simulation").query(f"t < {SHOWN_PERIODS}")
    sizes = curve(rows.assign(size=rows["excess_demand"].abs().clip(lower=ROUNDING)), "t", "size")
    return Panel(
        "Clearing residual, first seed", "Period", "Size of excess demand", sizes, "dots", "y", quotes=(quote,)
    )


def method_name(study: Study) -> str:
    """It says so where a run is not the paper's own algorithm."""
    is_ours = study.recipe == "refined" and (study.method == "deepham" or not study.is_reference)
    return METHODS[study.method] + ", refined" * is_ours + ", smaller budget" * study.has_smaller_budget


def compared_paths(studies: Mapping[str, Study], column: str, begin: int = 0) -> tuple[Panel, Panel]:
    """The paths of several solutions under the same shocks, and their gaps from the last one's."""
    windows = {name: study.table("simulation") for name, study in studies.items()}
    windows = {name: rows[rows["t"].between(begin, begin + SHOWN_PERIODS - 1)] for name, rows in windows.items()}
    *others, reference = windows
    pairs = {name: paired(windows[name], windows[reference], ["t"], column) for name in others}
    gaps = pd.concat(curve(rows, "t", "gap", name) for name, rows in pairs.items())
    return paths_panel(windows, column), Panel(f"Gap from {reference}", "Period", f"Gap in {column} (%)", gaps, level=0)


def training_curve(study: Study, column: str, series: str = "") -> pd.DataFrame:
    """Only epochs that every seed reached, so that no band comes from fewer seeds. A run's learners are averaged."""
    history = study.table("history").groupby(["seed", "epoch"], as_index=False)[column].mean()
    curves = curve(history, "epoch", column, series)
    return thinned(curves[curves["seeds"] == study.seeds], "x", 150)
