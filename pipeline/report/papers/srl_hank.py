"""Yang, Wang, Schaab and Moll, section 4.3: the HANK economy."""

from functools import partial

import numpy as np
import pandas as pd

from pipeline.report.claims import Claim, above, at_most, below
from pipeline.report.exhibits import Exhibit, Panel, curve, labels
from pipeline.report.panels import path_panel, policy_panel
from pipeline.report.papers.common import (
    EVERYWHERE,
    FEW_SEEDS,
    RARELY_VISITED,
    STRONGLY,
    TIGHT,
    consumption_shape,
    of,
    summary,
)
from pipeline.report.results import Reading, Study
from pipeline.report.statistics import by_seed, concave_share, mean_band_width, rising_share

BOND_RESIDUAL = 0.003  # percent


def _policies(reading: Reading) -> list[Panel]:
    study = reading.study("hank")
    rows = study.table("firms")
    wages = labels(rows["price_gap"], "wage {:+.0%}").replace("wage +0%", "usual wage")
    inflation = curve(rows.assign(log_z=np.log(rows["z"])), "log_z", "inflation", wages)
    firms = Panel("Policy: firms' inflation", "Log productivity", "Inflation", inflation)
    return [policy_panel(study, "c"), policy_panel(study, "n"), firms]


def _inflation_steps(study: Study, fixed: str, sign: int) -> pd.Series:
    def share(rows: pd.DataFrame) -> float:
        return float((sign * rows.groupby(fixed)["inflation"].diff().dropna() > 0).mean())

    return by_seed(study.table("firms"), share)


def _simulation(reading: Reading) -> list[Panel]:
    study = reading.study("hank")
    paths = [path_panel(study, column) for column in ("z", "monetary_shock", "q", "C")]
    return [*paths, path_panel(study, "excess_demand"), path_panel(study, "inflation")]


def _relative_sensitivity(study: Study) -> pd.Series:
    """The smallest, over three aggregates, of the spread that z explains over that which the monetary shock does."""

    def ratio(rows: pd.DataFrame) -> float:
        shocks = rows[["z", "monetary_shock"]] - rows[["z", "monetary_shock"]].mean()
        slopes = np.linalg.lstsq(shocks, rows[["C", "q", "inflation"]])[0]
        spreads = np.abs(slopes) * shocks.std().to_numpy()[:, None]
        return float(np.min(spreads[0] / spreads[1]))

    return by_seed(study.table("simulation"), ratio)


SHAPES = {
    "Consumption rises with labour productivity": partial(rising_share, choice="c", along="income"),
    "Hours fall with wealth": partial(rising_share, choice="n", sign=-1),
    "Hours are convex in wealth": partial(concave_share, choice="n", sign=-1),
    "Inflation falls with z": partial(_inflation_steps, fixed="price_gap", sign=-1),
    "Inflation rises with marginal cost": partial(_inflation_steps, fixed="z", sign=1),
}

EXHIBITS = (
    Exhibit(
        "srl",
        "Figure 10",
        "Households' and firms' policies in the HANK economy",
        "Households are at median shocks. Firms face the wage that is usual at each z, or one 1% away from it, "
        "which changes their marginal cost w/z by as much.",
        figure=_policies,
        claims=(
            *consumption_shape(
                "hank",
                "Consumption is concave near the borrowing limit and slightly convex far from it. There households "
                "spend r b + w y n with n = w y / c, and that makes c convex in b.",
            ),
            *(
                Claim(f"{text}: share of steps", of("hank", share), EVERYWHERE, why=RARELY_VISITED)
                for text, share in SHAPES.items()
            ),
            Claim(
                "Hours rise with labour productivity: share of steps",
                of("hank", partial(rising_share, choice="n", along="income")),
                EVERYWHERE,
                why="With log utility hours are w y / c. Near the borrowing limit consumption can rise faster than "
                "y, and then hours fall.",
            ),
            Claim(
                "Bands are tight: households' mean half-width, % of consumption",
                of("hank", mean_band_width),
                TIGHT,
                why=FEW_SEEDS,
            ),
        ),
    ),
    Exhibit(
        "srl",
        "Figure 11",
        "The HANK economy: simulation",
        "The paper's panel (e) shows bond demand beside the fixed supply. Ours shows their difference.",
        figure=_simulation,
        claims=(
            Claim("Consumption is procyclical: correlation with z", summary("hank", "corr_C_z"), STRONGLY),
            Claim("Inflation is countercyclical: correlation with z", summary("hank", "corr_inflation_z"), below(0)),
            Claim(
                "TFP moves aggregates more than monetary shocks do: smallest ratio among C, q and inflation",
                of("hank", _relative_sensitivity),
                above(1),
            ),
            Claim(
                "Bond demand misses supply by no more than about this on average, %",
                summary("hank", "bond_residual", 100),
                at_most(2 * BOND_RESIDUAL),
                BOND_RESIDUAL,
                "In some periods no prices on the grids clear the markets: see the share of periods off the grid.",
            ),
        ),
    ),
)
