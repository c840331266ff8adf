"""A study's aggregates and statistics, and how they move with a swept parameter."""

from collections.abc import Iterator
from functools import partial

import pandas as pd

from srl_pipeline.report.exhibits import Exhibit, Row
from srl_pipeline.report.intervals import Estimate, estimate, simulation_reach
from srl_pipeline.report.results import Reading, Results, Study, UnavailableError
from srl_pipeline.report.standard import MAX_CELLS, NOT_AGGREGATES, named_cells
from srlcore.plots.names import named
from srlcore.plots.panel import Panel

TABULATED = (
    *("wealth_gini", "income_gini", "consumption_gini", "top_1", "top_5", "top_10", "top_20", "bottom_50"),
    *("share_negative", "share_constrained", "mpc"),
)
DRAWN = ("wealth_gini", "top_10", "income_gini", "consumption_gini", "share_constrained", "mpc", "share_negative")
# Without `plot`, a figure has so many of each for each parameter.
MEANS, SDS, STATISTICS = 4, 2, 6


def inequality_exhibits(results: Results) -> list[Exhibit]:
    """One for each study of the user's own, and for each of a paper's that has a `plot`."""
    own = {study.name for study in results.other_studies() if study.has("mpc")}
    return [
        Exhibit(
            "inequality",
            study.name,
            f"statistics of {study.model['name']}",
            _caption(study),
            figure=partial(_panels, study=study) if _numeric_axes(study) else None,
            rows=partial(_table, study=study),
        )
        for study in results.trained_studies.values()
        if study.name in own or _chosen(study)
    ]


def _chosen(study: Study) -> list[str]:
    return list(study.description.get("plot", ()))


def _caption(study: Study) -> str:
    cells = list(study.cells())
    lacking = sum(_moments(cell).empty for cell in cells)
    if not study.method:
        sentences = ["The 95% intervals are across seeds."]
    elif lacking == len(cells):
        sentences = [
            "Each is measured on a simulation. These runs were stored without its standard errors, so the 95% "
            "intervals are across seeds only, and leave out the simulation's error."
        ]
    else:
        sentences = [
            "Each is measured on a simulation, and its 95% interval covers both the simulation's error and the spread "
            "across seeds. Every run meets the same random draws, so neighbouring values err alike, and their "
            "differences are usually more certain than the intervals suggest."
        ]
        if lacking:
            sentences += [f"In {lacking} of the {len(cells)} cells, runs were stored without the simulation's error."]
        if 1 in study.seed_counts:
            sentences += ["With one seed, an interval is the simulation's alone."]
    if undefined := [key for key in _chosen(study) if not study.has(key)]:
        sentences += [f"Not defined in these runs: {', '.join(undefined)}."]
    if study.method and not study.has("top_10"):
        sentences += ["Shares of wealth are left out where net wealth is about zero."]
    if _chosen(study) and not _numeric_axes(study):
        sentences += ["There is no figure, as the study sweeps no number."]
    elif len(study.axes) > 1:
        sentences += [f"The figure shows up to {MAX_CELLS} values of the other settings."]
    return " ".join(sentences)


def _numeric_axes(study: Study) -> list[str]:
    """The number of trajectories counts only where nothing else is swept."""
    numbers = {axis: pd.to_numeric(study.runs[axis], errors="coerce") for axis in study.axes}
    swept = [axis for axis, values in numbers.items() if values.notna().all() and values.nunique() > 1]
    return [axis for axis in swept if axis != "trajectories"] or swept


def _moments(cell: Study) -> pd.DataFrame:
    return cell.table("moments") if cell.has_table("moments") else pd.DataFrame()


def _estimates(cell: Study, keys: list[str]) -> dict[str, Estimate]:
    moments = _moments(cell)
    reaches = {} if moments.empty else simulation_reach(moments)
    return {key: estimate(cell.values(key), reaches.get(key)) for key in keys if cell.has(key)}


def _usual(study: Study) -> list[str]:
    """Consumption and the markets' unknowns lead a simulation's columns."""
    others = {*NOT_AGGREGATES, "mean_wealth", *study.table("policy")["shock"]}
    aggregates = [name for name in study.table("simulation") if name not in others]

    def defined(keys: list[str]) -> list[str]:
        return [key for key in keys if study.has(key) and study.values(key).abs().max() > 1e-9]

    means, sds = (defined([f"{kind}_{name}" for name in aggregates]) for kind in ("mean", "sd"))
    return [*means[:MEANS], *sds[:SDS], *defined(list(DRAWN))[:STATISTICS]]


def _title(key: str, study: Study) -> str:
    kind, _, name = key.partition("_")
    if named(key) != key or not study.method:
        return named(key)
    if kind == "corr":
        shock = max((one for one in study.table("policy")["shock"].unique() if key.endswith(f"_{one}")), key=len)
        return f"Correlation of {name.removesuffix(f'_{shock}')} with {shock}"
    return f"{named(name)}: {'mean' if kind == 'mean' else 'standard deviation'}"


def _panels(reading: Reading, study: Study) -> list[Panel]:
    study = reading.note(study)
    keys = list(filter(study.has, _chosen(study) or _usual(study)))
    if not keys:
        raise UnavailableError(f"Nothing that the study {study.name} plots is defined in its runs.")
    estimates = {cell: _estimates(cell, keys) for cell in study.cells()}
    panels = []
    for axis in _numeric_axes(study):
        others = [other for other in study.axes if other != axis and study.runs[other].nunique() > 1]
        rows = pd.DataFrame(
            {
                "key": key,
                "series": ", ".join(f"{other.rpartition('.')[2]} {cell.cell[other]}" for other in others),
                "x": float(cell.cell[axis]),
                **{"y": one.mean, "low": one.low, "high": one.high, "seeds": cell.seeds},
            }
            for cell, own in estimates.items()
            for key, one in own.items()
        )
        rows = rows[rows["series"].isin(rows["series"].unique()[:MAX_CELLS])].dropna(subset="y")
        rows = rows.sort_values("x", kind="stable")
        panels += [
            Panel(_title(key, study), axis.rpartition(".")[2], key, rows[rows["key"] == key].drop(columns="key"))
            for key in keys
        ]
    return panels


def _table(reading: Reading, study: Study) -> Iterator[Row]:
    keys = list(filter(study.has, dict.fromkeys([*_chosen(study), *TABULATED])))
    for name, cell in named_cells(reading.note(study)).items():
        yield {"Cell": name or study.name, **dict.fromkeys(keys), **_estimates(cell, keys)}
