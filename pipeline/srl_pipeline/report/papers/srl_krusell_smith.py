"""Yang, Wang, Schaab and Moll, section 4.2: the Krusell-Smith economy."""

from collections.abc import Iterator
from dataclasses import replace
from functools import partial

import numpy as np
import pandas as pd

from srl_pipeline.report.claims import within_factor
from srl_pipeline.report.exhibits import Exhibits, Row
from srl_pipeline.report.intervals import estimate
from srl_pipeline.report.panels import compared_paths, method_name, path_panel
from srl_pipeline.report.papers import common
from srl_pipeline.report.papers.common import NEGLIGIBLE, OPPOSED, TOGETHER, between, of, summary, worst
from srl_pipeline.report.results import Reading, Study
from srl_pipeline.report.statistics import by_seed, path_gap
from srlcore.plots.panel import Panel, Quote

SPG, DEEPHAM, CLASSIC = "krusell_smith", "krusell_smith_deepham", "krusell_smith_classic"
NEAR_MEDIAN = 0.005  # of log z

EXHIBITS = Exhibits("srl")


@EXHIBITS.figure("Figure 7", "The Krusell-Smith economy: simulation")
def figure_7(reading: Reading) -> list[Panel]:
    """From the steady state's distribution. Productivity has the text's innovation, of standard deviation 0.03."""
    study = reading.study("krusell_smith")
    rows = study.first_seed("simulation")
    dots = pd.DataFrame({"series": "", "x": np.log(rows["z"]), "y": rows["C"], "low": np.nan, "high": np.nan})
    quotes = tuple(Quote(level, 0.0, "paper's range" * (level == 1.6)) for level in (1.3, 1.6))
    labels = "C against z, first seed", "Log productivity", "Consumption C"
    scatter = Panel(*labels, dots.assign(seeds=1), "dots", quotes=quotes)
    z, capital, consumption, net, wage = (path_panel(study, column) for column in ("z", "K", "C", "r", "w"))
    gross = net.curves.assign(**{name: net.curves[name] + study.model["delta"] for name in ("y", "low", "high")})
    rental = replace(net, title="Rental rate", y_label="r plus depreciation", curves=gross)
    return [z, capital, consumption, rental, wage, scatter]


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
)
figure_7.claim(
    "Consumption varies widely at a given z: its range where log z is near zero, % of its mean",
    of("krusell_smith", _dispersion),
    within_factor(20, 2),
    gist=("range 20%", "{}%"),
)


figure_8 = common.add_sample_size_figure(EXHIBITS, "Figure 8", "krusell_smith", "Krusell-Smith")
common.claim_consumption_shape(figure_8, "krusell_smith", "Krusell-Smith")


@EXHIBITS.figure("Figure 9", "The Krusell-Smith economy against solutions that see the distribution", columns=2)
def figure_9(reading: Reading) -> list[Panel]:
    """The paper compares SPG with DeepHAM, and we add the Krusell-Smith algorithm. DeepHAM trains on finite
    populations; here every policy moves a histogram from the steady state's distribution, under the same shocks. The
    table regresses log K' on log K and log z.
    """
    others = reading.present(DEEPHAM, CLASSIC)
    named = {method_name(study): study for study in reading.alike(SPG, *others)}
    consumption, capital = (compared_paths(named, column) for column in "CK")
    return [consumption[0], capital[0], consumption[1], capital[1]]


def _law_of_motion(rows: pd.DataFrame, term: int) -> float:
    capital, productivity = np.log(rows[["K", "z"]].to_numpy()).T
    design = np.column_stack([np.ones(len(rows)), capital, productivity])
    return float(np.linalg.lstsq(design[:-1], capital[1:])[0][term])


def laws_of_motion(reading: Reading, *names: str) -> Iterator[Row]:
    columns = ("Mean K", "Slope on log K", "Slope on log z")
    for study in reading.each_recipe(*names):
        slopes = [by_seed(study.table("simulation"), partial(_law_of_motion, term=term)) for term in (1, 2)]
        row = dict(zip(columns, map(estimate, [study.values("mean_K"), *slopes]), strict=True))
        if study.has("r_squared"):
            row["1 - R squared"] = estimate(1 - study.values("r_squared"))
            row["Largest Den Haan error (%)"] = estimate(100 * study.values("den_haan_max"))
        yield {"Method": method_name(study), "Seeds": study.seeds, **row}


figure_9.add_table(lambda reading: laws_of_motion(reading, SPG, DEEPHAM, CLASSIC))
figure_9.claim(
    "The paths of consumption and capital match DeepHAM's: the larger mean gap, %",
    worst(*(between(SPG, DEEPHAM, path_gap, column=column) for column in "CK")),
    NEGLIGIBLE,
    witness=None,  # a gap from our DeepHAM may be that solution's fault
    gist=("matches DeepHAM", "{}% gap"),
)
