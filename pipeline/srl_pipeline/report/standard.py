"""The figure and calibration table of a study that no paper's item shows, such as a user's own economy."""

from collections.abc import Iterator
from functools import partial
from itertools import islice

import pandas as pd

from srl_pipeline.report.exhibits import Exhibit, Row
from srl_pipeline.report.intervals import estimate
from srl_pipeline.report.panels import SHOWN_PERIODS, curve, paths_panel, policy_panel, thinned, training_curve
from srl_pipeline.report.results import Reading, Study, UnavailableError
from srl_pipeline.report.statistics import lived, median_policy
from srlcore.plots.names import household_types, named
from srlcore.plots.panel import Panel

MAX_CELLS = 6
MAX_PATHS = 4
NOT_AGGREGATES = {"seed", "trajectories", "t", "savings", "excess_demand"}
PROGRESS = ("update", "loss", "objective")
RUN_FACTS = (
    *("study", "economy", "method", "experiment", "recipe", "seed", "trajectories"),
    *("device", "stored_in", "code_version", "machine", "concerns"),
)


def standard_exhibit(study: Study) -> Exhibit:
    method = f" by {study.method}" if study.method else ""
    caption = (
        "The policy has every shock at its median, and covers 99.9% of households. Every run meets the same shocks."
        if study.method
        else "The summary of each cell of the sweep."
    )
    if study.axes:
        caption += f" The figure shows up to {MAX_CELLS} cells of the sweep."
    return Exhibit(
        "study",
        study.name,
        f"{study.model['name']}{method}",
        caption,
        figure=partial(_panels, study=study),
        rows=partial(_calibration if study.method else _summary, study=study),
    )


def named_cells(study: Study) -> dict[str, Study]:
    return {
        ", ".join(f"{axis.rpartition('.')[2]} {value}" for axis, value in cell.cell.items()): cell
        for cell in study.cells()
    }


def _panels(reading: Reading, study: Study) -> list[Panel]:
    cells = dict(islice(named_cells(reading.note(study)).items(), MAX_CELLS))
    if not study.method:
        return [_training(study, cells)]
    columns = list(study.table("policy"))
    choices = columns[columns.index("wealth") + 1 : columns.index("savings")]
    if len(cells) == 1:
        policies = [policy_panel(study, choice) for choice in choices]
    else:
        policies = [_compared_policies(cells, choice) for choice in choices]
    series = study.table("simulation")
    moving = [name for name in series if name not in {*NOT_AGGREGATES, *study.axes} and series[name].std() > 1e-6]
    windows = {name: cell.table("simulation").query(f"t < {SHOWN_PERIODS}") for name, cell in cells.items()}
    paths = [paths_panel(windows, column) for column in moving[:MAX_PATHS]]
    return [*policies, *paths, _training(study, cells)]


def _compared_policies(cells: dict[str, Study], choice: str) -> Panel:
    curves = []
    for name, cell in cells.items():
        rows = thinned(lived(median_policy(cell)))
        incomes = rows["income"].unique()
        rows = rows[rows["income"] == incomes[len(incomes) // 2]]
        types = household_types(rows)
        curves.append(curve(rows[types == types.unique()[types.nunique() // 2]], "wealth", choice, name))
    return Panel("Policy at the middle income", "Wealth", named(choice), pd.concat(curves))


def _training(study: Study, cells: dict[str, Study]) -> Panel:
    if not study.has_table("history"):
        raise UnavailableError(f"The study {study.name} has no training history to draw.")
    history = study.table("history")
    column = next((name for name in PROGRESS if name in history), "seconds")
    cells = {name: cell.timed() if column == "seconds" else cell for name, cell in cells.items()}
    curves = pd.concat(training_curve(cell, column, name) for name, cell in cells.items())
    return Panel("Training", "Epoch", named(column), curves, log="y" if column in ("update", "loss") else "")


def _calibration(reading: Reading, study: Study) -> Iterator[Row]:
    swept = reading.note(study).description["axes"]
    for key, value in study.calibration.items():
        yield {"Parameter": key, "Value": _as_typed(swept.get(f"economy.{key}", value))}


def _as_typed(value: object) -> object:
    """Python would show each text of a list in quotes, and double its backslashes."""
    return f"[{', '.join(str(_as_typed(one)) for one in value)}]" if isinstance(value, list) else value


def _summary(reading: Reading, study: Study) -> Iterator[Row]:
    study = reading.note(study)
    keys = [key for key in study.runs if key not in {*RUN_FACTS, *study.axes}]
    for name, cell in named_cells(study).items():
        for key in filter(cell.has, keys):
            yield {"Cell": name or study.name, "Quantity": key, "Mean": estimate(cell.values(key))}
