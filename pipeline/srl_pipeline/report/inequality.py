"""A study's statistics of inequality and spending, and how they move with a swept parameter."""

from collections.abc import Iterator
from functools import partial

import pandas as pd

from srl_pipeline.report.exhibits import Exhibit, Row
from srl_pipeline.report.intervals import estimate
from srl_pipeline.report.panels import curve
from srl_pipeline.report.results import Reading, Study
from srl_pipeline.report.standard import MAX_CELLS, named_cells
from srlcore.plots.names import named
from srlcore.plots.panel import Panel

TABULATED = (
    *("wealth_gini", "income_gini", "consumption_gini", "top_1", "top_5", "top_10", "top_20", "bottom_50"),
    *("share_negative", "share_constrained", "mpc"),
)
DRAWN = ("wealth_gini", "top_10", "income_gini", "consumption_gini", "share_constrained", "mpc", "share_negative")
MAX_PANELS = 6  # for each parameter


def inequality_exhibits(studies: list[Study]) -> list[Exhibit]:
    caption = "Each is a mean over a simulation. Shares of wealth are left out where net wealth is about zero."
    return [
        Exhibit(
            "inequality",
            study.name,
            f"statistics of {study.model['name']}",
            caption + f" The figure shows up to {MAX_CELLS} values of the other settings." * (len(study.axes) > 1),
            figure=partial(_panels, study=study) if _numeric_axes(study) else None,
            rows=partial(_table, study=study),
        )
        for study in studies
        if study.has("mpc")
    ]


def _numeric_axes(study: Study) -> list[str]:
    """The number of trajectories counts only where nothing else is swept."""
    numbers = {axis: pd.to_numeric(study.runs[axis], errors="coerce") for axis in study.axes}
    swept = [axis for axis, values in numbers.items() if values.notna().all() and values.nunique() > 1]
    return [axis for axis in swept if axis != "trajectories"] or swept


def _panels(reading: Reading, study: Study) -> list[Panel]:
    runs, panels = reading.note(study).runs, []
    values = {key: study.values(key).to_numpy() for key in DRAWN if study.has(key) and study.values(key).any()}
    for axis in _numeric_axes(study):
        others = [other for other in study.axes if other != axis and runs[other].nunique() > 1]
        series = runs.apply(
            lambda run, shown=others: ", ".join(f"{key.rpartition('.')[2]} {run[key]}" for key in shown), axis=1
        )
        rows = pd.DataFrame({"x": pd.to_numeric(runs[axis]), "series": series}).assign(**values)
        rows = rows[series.isin(series.unique()[:MAX_CELLS])].sort_values("x", kind="stable")
        panels += [
            Panel(named(key), axis.rpartition(".")[2], named(key), curve(rows, "x", key, rows["series"]))
            for key in list(values)[:MAX_PANELS]
        ]
    return panels


def _table(reading: Reading, study: Study) -> Iterator[Row]:
    cells, keys = named_cells(reading.note(study)), [key for key in TABULATED if study.has(key)]
    for name, cell in cells.items():
        means = {key: estimate(cell.values(key)) if cell.has(key) else None for key in keys}
        yield {"Cell": name or study.name, **means}
