"""Evidence that the papers lack: accuracy, what it costs, and checks against linear solutions. It has no verdicts."""

import math
from collections.abc import Iterable, Iterator
from functools import partial

import pandas as pd

from srl_pipeline.paper_studies import EXPERIMENTS
from srl_pipeline.report.exhibits import Exhibits, Row
from srl_pipeline.report.intervals import estimate
from srl_pipeline.report.panels import mark
from srl_pipeline.report.published import CALIBRATIONS, METHODS
from srl_pipeline.report.results import Reading, Study, UnavailableError, seed_span
from srl_pipeline.report.statistics import path_gap
from srlcore.plots.panel import Panel

ACCURACY = {
    "euler_error": ("Euler error", 1),
    "euler_error_99": ("Its 99th percentile", 1),
    "welfare_gain": ("Welfare gain (% of c)", 100),
    "welfare_gain_se": ("Its standard error in one run", 100),
    "clearing_error": ("Clearing error", 1),
}
MAX_LOSS, MAX_GAIN = 1e-4, 1.0  # as in srlcore.analysis.welfare, whose import would bring in JAX
GRID_STRAIN = {"off_grid_share": "Periods off the price grid", "top_mass": "Mass at the top node"}
TIMED = ("spg", "lagged_spg", "dspg", "lstd")
# By economy: the papers' studies of it, and the aggregate on which they are compared.
EQUILIBRIA = {
    "huggett": (("huggett", "huggett_lagged"), "q"),
    "krusell_smith": (("krusell_smith",), "K"),
    "hank": (("hank", "hank_prices"), "Y"),
    "open_huggett": (("open_huggett_dspg", "open_huggett_spg"), "r"),
}
# The paper's algorithm on its Krusell-Smith economy.
KRUSELL_SMITH = {
    "krusell_smith_printed": "As printed",
    "krusell_smith_increments": "The printed rates, with the table and start of the authors' Huggett code",
    "krusell_smith": "The run that is judged",
}

EXHIBITS = Exhibits("evidence")


def accuracy_row(cell: Study) -> Row:
    values = {name: scale * cell.values(key) if cell.has(key) else math.nan for key, (name, scale) in ACCURACY.items()}
    row: Row = {name: estimate(by_seed) for name, by_seed in values.items()}
    if failed := _failed_gains(cell):
        row[ACCURACY["welfare_gain"][0]] = f"failed in {failed} of {len(cell.runs)}"
        row[ACCURACY["welfare_gain_se"][0]] = estimate(math.nan)
    return {"Seeds": cell.seeds, **row, "Seconds": estimate(cell.training_seconds()), **cell.device_column()}


def _failed_gains(cell: Study) -> int:
    """Count the runs whose estimate failed, whether they say so or hold a number that it now refuses."""
    flagged = cell.values("welfare_gain_failed").sum() if cell.has("welfare_gain_failed") else 0
    gains = cell.values("welfare_gain").dropna() if cell.has("welfare_gain") else pd.Series()
    return int(flagged + (~gains.between(-MAX_LOSS, MAX_GAIN)).sum())


def _solved(reading: Reading) -> Iterator[Study]:
    papers = reading.results.paper_studies  # whose untrained starts are shown with the claims
    shown = [study for name, study in reading.results.studies.items() if not (study.is_untrained and name in papers)]
    if not (studies := [study for study in shown if study.method]):
        raise UnavailableError("No study solves an economy.")
    for study in studies:
        yield from reading.note(study).cells()


def _cell_name(cell: Study) -> str:
    return ", ".join([cell.name, *(f"{axis} {value}" for axis, value in cell.cell.items())])


def _solver(study: Study) -> str:
    return METHODS[study.method] + ("" if study.is_reference else f", {study.recipe}")


@EXHIBITS.table("Rational expectations", "The papers' equilibria beside the rational-expectations one")
def rational_expectations(reading: Reading) -> Iterator[Row]:
    """LSTD's households forecast from the whole distribution, so its solution is the rational-expectations equilibrium,
    to within its Euler error. Every run meets the same shocks. The gap is the mean distance from LSTD's path, as a
    share of that path's standard deviation. It counts both what a policy cannot see and what it has not learnt.
    """
    for name in reading.present(*(f"{economy}_lstd" for economy in EQUILIBRIA)):
        exact = reading.study(name)
        names, column = EQUILIBRIA[exact.model["name"]]
        path = exact.table("simulation").groupby("t")[column].mean()
        others = reading.each_recipe(*names) if any(map(reading.has, names)) else []
        for study in [exact, *(other for other in others if other.model == exact.model)]:
            rows = study.table("simulation")
            gaps = (rows[column] - rows["t"].map(path)).abs().groupby(rows["seed"]).mean()
            yield {
                "Study": study.name,
                "Method": _solver(study),
                "Seeds": study.seeds,
                "Aggregate": column,
                "Mean": estimate(study.values(f"mean_{column}")),
                "Sd": estimate(study.values(f"sd_{column}")),
                "Gap (%)": estimate(math.nan if study is exact else 100 * gaps / path.std()),
                "Euler error": estimate(study.values("euler_error")),
            }


@EXHIBITS.figure("Accuracy against time", "What a second of training buys")
def accuracy_against_time(reading: Reading) -> list[Panel]:
    """Each mark is a study's mean at one trajectory count."""
    studies = reading.results.paper_studies.values()
    compared = [study for study in studies if study.method in TIMED and not study.is_untrained]
    panels = []
    for economy in EQUILIBRIA:
        marks = [
            mark(
                cell.training_seconds().mean(),
                cell.values("euler_error"),
                cell.with_device(_solver(cell)) + ", stopped at the cap" * (cell.capped == len(cell.runs)),
            ).assign(low=math.nan, high=math.nan)
            for study in compared
            if study.model["name"] == economy
            for cell in reading.note(study).cells()
        ]
        if marks:
            panels.append(Panel(economy, "Seconds of training", "Euler error", pd.concat(marks), "marks", "xy"))
    if not panels:
        raise UnavailableError("No study of the papers solves a general equilibrium by SPG or DSPG.")
    return panels


@EXHIBITS.table("Accuracy", "Euler errors and welfare of every solution")
def accuracy(reading: Reading) -> Iterator[Row]:
    """The Euler error is the mean of |c implied by the Euler equation / c - 1| over unconstrained households. The
    welfare gain is what one household would win by best-responding to the simulated prices. It is an estimated lower
    bound, so it can be a little below zero. It has failed where the search found no response as good as the policy.
    """
    return ({"Study": _cell_name(cell), **accuracy_row(cell)} for cell in _solved(reading))


@EXHIBITS.table("Other conditions", "Further equilibrium conditions, and strain on the grids")
def other_conditions(reading: Reading) -> list[Row]:
    """Mean absolute residuals. Shares of periods off the price grid, and of households at the top of the wealth grid,
    are listed where any run's exceeds a millionth.
    """
    rows = []
    for cell in _solved(reading):
        residuals = {key: key.replace("_", " ").capitalize() for key in cell.runs if key.endswith("_residual")}
        for key, name in (GRID_STRAIN | residuals).items():
            if cell.has(key) and (key in residuals or cell.values(key).max() > 1e-6):
                mean = estimate(cell.values(key))
                rows.append({"Study": _cell_name(cell), "Seeds": cell.seeds, "Measure": name, "Mean": mean})
    if not rows:
        raise UnavailableError("No economy has further conditions, and no run strains its grids.")
    return rows


@EXHIBITS.table("Krusell-Smith as printed", "What the paper's own settings reach")
def krusell_smith_as_printed(reading: Reading) -> Iterator[Row]:
    """The paper names no optimiser, and these runs use Adam, as its authors' code for the Huggett economy does. The
    gap is from the Krusell-Smith algorithm, under the same shocks.
    """
    published = reading.under("published")
    published.present(*list(KRUSELL_SMITH)[:-1])
    for name in filter(published.has, KRUSELL_SMITH):
        study, classic = published.alike(name, "krusell_smith_classic")
        yield {
            "Run": KRUSELL_SMITH[name],
            "Seeds": study.seeds,
            "Met the stopping rule": f"{len(study.runs) - study.capped} of {len(study.runs)}",
            "Epochs": estimate(study.values("epochs")),
            "Mean K": estimate(study.values("mean_K")),
            "Gap in the path of K (%)": estimate(path_gap(study, classic, "K")),
            "Euler error": estimate(study.values("euler_error")),
            "Departures": ", ".join(study.departures()),
        }


SETTINGS = Exhibits("settings")


@SETTINGS.table("What was run", "The studies behind this report")
def what_was_run(reading: Reading) -> Iterator[Row]:
    """Seconds in all include compilation and measuring. A method without a stopping rule counts as converged once it
    has run its recipe's epochs.
    """
    for whole in map(reading.note, reading.results.trained_studies.values()):
        settings = whole.description.get("method", {})
        swept = [axis for axis in whole.axes if axis != "trajectories"]
        for study in map(whole.at, whole.trajectory_counts) if "trajectories" in whole.axes else [whole]:
            yield {
                "Study": study.name + (f" (sweeps {', '.join(swept)})" if swept else ""),
                "Economy": study.model["name"],
                "Method": study.method,
                "Recipe": study.recipe,
                "Seeds": seed_span([study]),
                "Trajectories": ", ".join(map(str, study.trajectory_counts)),
                "Epoch cap": settings.get("epochs"),
                "Converged": f"{len(study.runs) - study.capped} of {len(study.runs)}" if settings else "",
                "Seconds in all": _seconds_in_all(study, len(reading.results.devices) > 1),
                "Code": ", ".join(dict.fromkeys(study.runs.get("code_version", ()))),
                "Machine": "; ".join(dict.fromkeys(study.runs.get("machine", ()))),
            }


def _seconds_in_all(study: Study, by_device: bool) -> float | str:
    totals = study.runs["wall_seconds"].astype(float).groupby(study.runs["device"]).sum()
    return "; ".join(f"{total:.0f} on {device}" for device, total in totals.items()) if by_device else totals.sum()


def _calibrations(reading: Reading, economies: Iterable[str]) -> list[Row]:
    columns: dict[str, dict[str, object]] = {}
    for study in reading.results.paper_studies.values():
        if study.description.get("twin"):
            continue
        # A study gets its own column only where it differs from the first of its economy.
        if (economy := study.model["name"]) in economies:
            published = CALIBRATIONS.get(economy, {})
            own = {
                key: value if published.get(key, value) == value else f"{value} (paper: {published[key]})"
                for key, value in reading.note(study).calibration.items()
            }
            if columns.setdefault(economy, own) != own:
                columns[f"study {study.name}"] = own
    if not columns:
        raise UnavailableError("None of the paper's studies was run.")
    return pd.DataFrame(columns, dtype=object).rename_axis("Parameter").reset_index().to_dict("records")


for paper, economies in (
    ("SRL", ("huggett", "huggett_pe", "krusell_smith", "hank")),
    ("DSPG", ("open_huggett", "open_huggett_pe", "two_state_krusell_smith")),
):
    SETTINGS.add(
        f"Calibration {paper}",
        f"The economies of the {paper} paper",
        "Values are the paper's unless its own follows in brackets. Each sd is a stationary standard deviation: the "
        "printed number, or for Krusell-Smith's z the one that the printed innovation gives.",
        rows=partial(_calibrations, economies=economies),
    )
SETTINGS.add(
    "Calibration companions",
    "The companion papers' experiments",
    "Where a paper's value is known and differs, it follows in brackets. Sizes of networks and samples are ours.",
    rows=partial(_calibrations, economies=EXPERIMENTS),
)
