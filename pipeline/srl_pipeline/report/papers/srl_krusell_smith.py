"""Yang, Wang, Schaab and Moll, section 4.2: the Krusell-Smith economy."""

from collections.abc import Iterator
from dataclasses import replace
from functools import partial

import numpy as np
import pandas as pd

from srl_pipeline.report.claims import never, within_percent
from srl_pipeline.report.exhibits import Exhibits, Row
from srl_pipeline.report.intervals import estimate
from srl_pipeline.report.panels import compared_paths, method_name, path_panel
from srl_pipeline.report.papers import common
from srl_pipeline.report.papers.common import NEGLIGIBLE, OPPOSED, TOGETHER, between, of, summary
from srl_pipeline.report.results import Reading, Study
from srl_pipeline.report.statistics import by_seed, path_gap
from srlcore.plots.panel import Panel, Quote

NEAR_MEDIAN = 0.005  # of log z
ECONOMIES = {"krusell_smith": "Krusell-Smith", "den_haan": "Den Haan"}
COMPARED = {"C": "consumption", "K": "capital"}
# From sequence-jacobian 1.0.0 on 200 wealth points: steady capital, and the slopes of log K' on log K and log z.
LINEAR = (5.085, 0.935, 0.208)

EXHIBITS = Exhibits("srl")


@EXHIBITS.figure("Figure 7", "The Krusell-Smith economy: simulation")
def figure_7(reading: Reading) -> list[Panel]:
    """From the steady state's distribution. The rate r is the rental rate less depreciation."""
    study = reading.study("krusell_smith")
    rows = study.first_seed("simulation")
    dots = pd.DataFrame({"series": "", "x": np.log(rows["z"]), "y": rows["C"], "low": np.nan, "high": np.nan})
    quotes = tuple(Quote(level, 0.0, f"paper, {level}") for level in (1.3, 1.6))
    labels = "C against z, first seed", "Log productivity", "Consumption C"
    scatter = Panel(*labels, dots.assign(seeds=1), "dots", quotes=quotes)
    return [*(path_panel(study, column) for column in ("z", "K", "C", "r", "w")), scatter]


def _dispersion(study: Study) -> pd.Series:
    def spread(rows: pd.DataFrame) -> float:
        near = rows["C"][np.log(rows["z"]).abs() < NEAR_MEDIAN]
        return 100 * (near.max() - near.min()) / rows["C"].mean()

    return by_seed(study.table("simulation"), spread)


figure_7.claim("Capital comoves strongly with z: correlation", summary("krusell_smith", "corr_K_z"), TOGETHER)
figure_7.claim("Consumption comoves strongly with z: correlation", summary("krusell_smith", "corr_C_z"), TOGETHER)
figure_7.claim(
    "The rental rate and the wage move in opposite directions: correlation",
    of("krusell_smith", lambda study: by_seed(study.table("simulation"), lambda own: own["r"].corr(own["w"]))),
    OPPOSED,
    why="Capital moves them apart, but productivity raises both, and the two effects nearly cancel.",
)
figure_7.claim(
    "Consumption varies widely at a given z: its range where log z is near zero, % of its mean",
    of("krusell_smith", _dispersion),
    within_percent(20, 50),
    obstacle=never(
        "The range turns on how the volatility of z is read. We take it as a stationary standard "
        "deviation, as the authors' Huggett code does; the text's reading gives shocks 2.3 times as large."
    ),
)


figure_8 = common.add_sample_size_figure(EXHIBITS, "Figure 8", "krusell_smith", "Krusell-Smith")
common.claim_consumption_shape(figure_8, "krusell_smith", "Krusell-Smith")


def _solutions(economy: str) -> tuple[str, str, str]:
    return economy, f"{economy}_deepham", f"{economy}_classic"


@EXHIBITS.figure(
    "Figure 9", "The Krusell-Smith economy against solutions that condition on the distribution", columns=2
)
def figure_9(reading: Reading) -> list[Panel]:
    """The paper compares SPG with DeepHAM, and does not say at which calibration. We draw both that of its section 4.2
    and that of Den Haan, Judd and Juillard (2010), which comes with DeepHAM, and add the Krusell-Smith algorithm.
    DeepHAM trains on finite populations; here every policy moves a histogram from the steady state's distribution,
    under the same shocks. The table regresses log K' on log K and log z. Its linear row has the steady state's capital.
    """
    """For each economy of which two solutions were run."""
    panels = []
    for economy, title in ECONOMIES.items():
        names = list(filter(reading.has, _solutions(economy)))
        if len(names) > 1:  # an economy is drawn if two of its solutions were run
            named = {method_name(study): study for study in reading.alike(*names)}
            consumption, capital = (compared_paths(named, column) for column in COMPARED)
            own = consumption[0], capital[0], consumption[1], capital[1]
            panels += [replace(panel, title=f"{title}: {panel.title}") for panel in own]
    if not panels:
        reading.alike(*_solutions("krusell_smith"))  # which says what is missing
    return panels


def _law_of_motion(rows: pd.DataFrame, term: int) -> float:
    capital, productivity = np.log(rows[["K", "z"]].to_numpy()).T
    design = np.column_stack([np.ones(len(rows)), capital, productivity])
    return float(np.linalg.lstsq(design[:-1], capital[1:])[0][term])


def laws_of_motion(reading: Reading, *names: str) -> Iterator[Row]:
    columns = ("Mean K", "Slope on log K", "Slope on log z")
    for study in (studies := reading.each_recipe(*names)):
        slopes = [by_seed(study.table("simulation"), partial(_law_of_motion, term=term)) for term in (1, 2)]
        row = dict(zip(columns, map(estimate, [study.values("mean_K"), *slopes]), strict=True))
        if study.has("r_squared"):
            row["1 - R squared"] = estimate(1 - study.values("r_squared"))
            row["Largest Den Haan error (%)"] = estimate(100 * study.values("den_haan_max"))
        yield {"Method": method_name(study), "Seeds": study.seeds, **row}
    if studies[0].model["name"] == "krusell_smith" and not studies[0].departures():
        yield {"Method": "Linear (sequence-jacobian's)", **dict(zip(columns, LINEAR, strict=True))}


@figure_9.add_table
def _comparison(reading: Reading) -> Iterator[Row]:
    studies = {economy: (economy, f"{economy}_lagged", *_solutions(economy)[1:]) for economy in ECONOMIES}
    reading.present(*studies["krusell_smith"], *studies["den_haan"])  # which says so if none was run
    for economy, names in studies.items():
        if any(map(reading.has, names)):
            yield from ({"Economy": ECONOMIES[economy], **row} for row in laws_of_motion(reading, *names))


for economy, title in ECONOMIES.items():
    for column, name in COMPARED.items():
        figure_9.claim(
            f"{title}'s path of {name} matches DeepHAM's: mean gap, %",
            between(economy, f"{economy}_deepham", path_gap, column=column),
            NEGLIGIBLE,
            why="Small errors in saving accumulate in capital, in DeepHAM's solution as well as in SPG's.",
        )
for column, name in COMPARED.items():
    figure_9.claim(
        f"Krusell-Smith's path of {name} matches a global solution: mean gap from the classic algorithm, %",
        between("krusell_smith", "krusell_smith_classic", path_gap, column=column),
        NEGLIGIBLE,
        why="Small errors in saving accumulate in capital.",
    )
