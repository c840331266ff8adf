"""Yang, Wang, Schaab and Moll, section 4.2: the Krusell-Smith economy."""

from functools import partial

import numpy as np
import pandas as pd

from pipeline.report.claims import Claim, below, within_percent
from pipeline.report.exhibits import Exhibit, Panel
from pipeline.report.intervals import estimate
from pipeline.report.panels import compared_paths, path_panel
from pipeline.report.papers.common import (
    NEGLIGIBLE,
    STRONGLY,
    between,
    consumption_shape,
    of,
    sample_size_exhibit,
    summary,
)
from pipeline.report.published import METHODS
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
    scatter = Panel("C against z, first seed", "Log productivity", "Consumption C", dots.assign(seeds=1), "dots")
    return [*(path_panel(study, column) for column in ("z", "K", "C", "r", "w")), scatter]


def _price_correlation(study: Study) -> pd.Series:
    return by_seed(study.table("simulation"), lambda own: own["r"].corr(own["w"]))


def _dispersion(study: Study) -> pd.Series:
    def spread(rows: pd.DataFrame) -> float:
        near = rows["C"][np.log(rows["z"]).abs() < NEAR_MEDIAN]
        return 100 * (near.max() - near.min()) / rows["C"].mean()

    return by_seed(study.table("simulation"), spread)


def _against_classic(reading: Reading) -> list[Panel]:
    studies = reading.alike(*reading.present("krusell_smith", "krusell_smith_dspg"), CLASSIC)
    named = {METHODS[study.method]: study for study in studies}
    consumption, capital = (compared_paths(named, column) for column in ("C", "K"))
    return [consumption[0], capital[0], consumption[1], capital[1]]


def _law_of_motion(rows: pd.DataFrame, term: int) -> float:
    capital, productivity = np.log(rows[["K", "z"]].to_numpy()).T
    design = np.column_stack([np.ones(len(rows)), capital, productivity])
    return float(np.linalg.lstsq(design[:-1], capital[1:])[0][term])


def _laws_of_motion(reading: Reading) -> pd.DataFrame:
    names = reading.present("krusell_smith", "krusell_smith_lagged", "krusell_smith_dspg", CLASSIC)
    columns, rows = ("Mean K", "Slope on log K", "Slope on log z"), []
    for study in (studies := reading.alike(*names)):
        slopes = [by_seed(study.table("simulation"), partial(_law_of_motion, term=term)) for term in (1, 2)]
        row = dict(zip(columns, map(estimate, [study.values("mean_K"), *slopes]), strict=True))
        if study.has("r_squared"):
            row["1 - R squared"] = estimate(1 - study.values("r_squared"))
            row["Largest Den Haan error (%)"] = estimate(100 * study.values("den_haan_max"))
        rows.append({"Method": METHODS[study.method], **row})
    if not studies[0].departures():
        rows.append({"Method": "Linear (sequence-jacobian's)", **dict(zip(columns, LINEAR, strict=True))})
    return pd.DataFrame(rows)


EXHIBITS = (
    Exhibit(
        "srl",
        "Figure 7",
        "The Krusell-Smith economy: simulation",
        "From the steady state's distribution. The rate r is the rental rate less depreciation. Capital moves "
        "r and w apart and productivity moves them together, so their correlation on one path can be near zero.",
        figure=_simulation,
        claims=(
            Claim("Capital comoves strongly with z: correlation", summary("krusell_smith", "corr_K_z"), STRONGLY),
            Claim("Consumption comoves strongly with z: correlation", summary("krusell_smith", "corr_C_z"), STRONGLY),
            Claim(
                "The rental rate and the wage move in opposite directions: correlation",
                of("krusell_smith", _price_correlation),
                below(0),
                why="Capital moves the two marginal products apart, but productivity raises both, and here that "
                "prevails.",
            ),
            Claim(
                "Consumption varies widely at a given z: its range where log z is near zero, % of its mean",
                of("krusell_smith", _dispersion),
                within_percent(20, 50),
                20,
                "We take the volatility of z as its stationary standard deviation, as the authors' code does. Read as "
                "the innovation's, as the text has it, shocks would be 2.3 times as large. A range also grows with "
                "the length of the simulation, which the paper does not give.",
            ),
        ),
    ),
    sample_size_exhibit("Figure 8", "krusell_smith", "Krusell-Smith", *consumption_shape("krusell_smith")),
    Exhibit(
        "srl",
        "Figure 9",
        "The Krusell-Smith economy against solutions that condition on the distribution",
        "The paper compares SPG with DeepHAM, which we do not run. The Krusell-Smith algorithm and DSPG take its "
        "place. All start from the steady state's distribution and meet the same shocks. The table regresses log K' "
        "on log K and log z. Its linear row has the steady state's capital.",
        figure=_against_classic,
        table=_laws_of_motion,
        claims=tuple(
            Claim(
                f"The paths of {name} are nearly indistinguishable: mean gap from the Krusell-Smith algorithm, %",
                between("krusell_smith", CLASSIC, partial(path_gap, column=column)),
                NEGLIGIBLE,
                why="Small errors in saving accumulate in capital. The reference is not the paper's DeepHAM.",
            )
            for name, column in (("consumption", "C"), ("capital", "K"))
        ),
        columns=2,
    ),
)
