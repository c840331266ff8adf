"""Yang, Wang, Schaab and Moll, section 4.2: the Krusell-Smith economy."""

from functools import partial

import numpy as np
import pandas as pd

from pipeline.report.claims import Claim, never, within_percent
from pipeline.report.exhibits import Exhibit, Panel, Quote
from pipeline.report.intervals import estimate
from pipeline.report.panels import compared_paths, method_name, path_panel
from pipeline.report.papers.common import (
    NEGLIGIBLE,
    OPPOSED,
    TOGETHER,
    between,
    consumption_shape,
    of,
    sample_size_exhibit,
    summary,
)
from pipeline.report.results import Reading, Study
from pipeline.report.statistics import by_seed, path_gap

NEAR_MEDIAN = 0.005  # of log z
CLASSIC = "krusell_smith_classic"
# From sequence-jacobian 1.0.0 on 200 wealth points: steady capital, and the slopes of log K' on log K and log z.
LINEAR = (5.085, 0.935, 0.208)


def _simulation(reading: Reading) -> list[Panel]:
    study = reading.study("krusell_smith")
    rows = study.first_seed("simulation")
    dots = pd.DataFrame({"series": "", "x": np.log(rows["z"]), "y": rows["C"], "low": np.nan, "high": np.nan})
    quotes = tuple(Quote(level, 0.0, f"paper, {level}") for level in (1.3, 1.6))
    labels = "C against z, first seed", "Log productivity", "Consumption C"
    scatter = Panel(*labels, dots.assign(seeds=1), "dots", quotes=quotes)
    return [*(path_panel(study, column) for column in ("z", "K", "C", "r", "w")), scatter]


def _price_correlation(study: Study) -> pd.Series:
    return by_seed(study.table("simulation"), lambda own: own["r"].corr(own["w"]))


def _dispersion(study: Study) -> pd.Series:
    def spread(rows: pd.DataFrame) -> float:
        near = rows["C"][np.log(rows["z"]).abs() < NEAR_MEDIAN]
        return 100 * (near.max() - near.min()) / rows["C"].mean()

    return by_seed(study.table("simulation"), spread)


def _against_classic(reading: Reading) -> list[Panel]:
    studies = reading.alike("krusell_smith", CLASSIC)
    named = {method_name(study): study for study in studies}
    consumption, capital = (compared_paths(named, column) for column in ("C", "K"))
    return [consumption[0], capital[0], consumption[1], capital[1]]


def _law_of_motion(rows: pd.DataFrame, term: int) -> float:
    capital, productivity = np.log(rows[["K", "z"]].to_numpy()).T
    design = np.column_stack([np.ones(len(rows)), capital, productivity])
    return float(np.linalg.lstsq(design[:-1], capital[1:])[0][term])


def laws_of_motion(reading: Reading, *names: str) -> pd.DataFrame:
    columns, rows = ("Mean K", "Slope on log K", "Slope on log z"), []
    for study in (studies := [study for name in reading.present(*names) for study in reading.each_recipe(name)]):
        slopes = [by_seed(study.table("simulation"), partial(_law_of_motion, term=term)) for term in (1, 2)]
        row = dict(zip(columns, map(estimate, [study.values("mean_K"), *slopes]), strict=True))
        if study.has("r_squared"):
            row["1 - R squared"] = estimate(1 - study.values("r_squared"))
            row["Largest Den Haan error (%)"] = estimate(100 * study.values("den_haan_max"))
        rows.append({"Method": method_name(study), **row})
    if studies[0].model["name"] == "krusell_smith" and not studies[0].departures():
        rows.append({"Method": "Linear (sequence-jacobian's)", **dict(zip(columns, LINEAR, strict=True))})
    return pd.DataFrame(rows)


EXHIBITS = (
    Exhibit(
        "srl",
        "Figure 7",
        "The Krusell-Smith economy: simulation",
        "From the steady state's distribution. The rate r is the rental rate less depreciation.",
        figure=_simulation,
        claims=(
            Claim("Capital comoves strongly with z: correlation", summary("krusell_smith", "corr_K_z"), TOGETHER),
            Claim("Consumption comoves strongly with z: correlation", summary("krusell_smith", "corr_C_z"), TOGETHER),
            Claim(
                "The rental rate and the wage move in opposite directions: correlation",
                of("krusell_smith", _price_correlation),
                OPPOSED,
                why="Capital moves them apart, but productivity raises both, and the two effects nearly cancel.",
            ),
            Claim(
                "Consumption varies widely at a given z: its range where log z is near zero, % of its mean",
                of("krusell_smith", _dispersion),
                within_percent(20, 50),
                20,
                obstacle=never(
                    "The range turns on how the volatility of z is read. We take it as a stationary standard "
                    "deviation, as the authors' Huggett code does; the text's reading gives shocks 2.3 times as large."
                ),
            ),
        ),
    ),
    sample_size_exhibit(
        "Figure 8", "krusell_smith", "Krusell-Smith", *consumption_shape("krusell_smith", "Krusell-Smith")
    ),
    Exhibit(
        "srl",
        "Figure 9",
        "The Krusell-Smith economy against solutions that condition on the distribution",
        "The paper compares SPG with DeepHAM, which we do not run. The Krusell-Smith algorithm takes its place. "
        "Both start from the steady state's distribution and meet the same shocks. The table regresses log K' "
        "on log K and log z. Its linear row has the steady state's capital.",
        figure=_against_classic,
        table=lambda reading: laws_of_motion(reading, "krusell_smith", "krusell_smith_lagged", CLASSIC),
        claims=tuple(
            Claim(
                f"Krusell-Smith's path of {name} matches a global solution: mean gap from the classic algorithm, %",
                between("krusell_smith", CLASSIC, partial(path_gap, column=column)),
                NEGLIGIBLE,
                why="Small errors in saving accumulate in capital. The reference is not the paper's DeepHAM.",
            )
            for name, column in (("consumption", "C"), ("capital", "K"))
        ),
        columns=2,
    ),
)
