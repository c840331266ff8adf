"""Yang, Wang, Schaab and Moll, section 4.3: the HANK economy."""

from functools import partial

import numpy as np
import pandas as pd

from srl_pipeline.report.claims import Claim, at_most
from srl_pipeline.report.exhibits import Exhibit, curve, labels
from srl_pipeline.report.panels import path_panel, policy_panel, residual_panel
from srl_pipeline.report.papers.common import (
    CLEARLY_MORE,
    MOVEMENT,
    NEGLIGIBLE,
    OPPOSED,
    TABLE_NOISE,
    THROUGHOUT,
    TOGETHER,
    consumption_shape,
    of,
    summary,
    tight_bands,
)
from srl_pipeline.report.results import Reading, Study
from srl_pipeline.report.statistics import by_seed, dent, movement_share, rising_share
from srlcore.plots.panel import Panel, Quote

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
        return movement_share(sign * rows.groupby(fixed)["inflation"].diff().dropna())

    return by_seed(study.table("firms"), share)


def _simulation(reading: Reading) -> list[Panel]:
    study = reading.study("hank")
    paths = [path_panel(study, column) for column in ("z", "monetary_shock", "q", "C")]
    quote = Quote(BOND_RESIDUAL / 100 * study.model["bond_supply"], label="paper's mean, 0.003% of supply")
    return [*paths, residual_panel(study, quote), path_panel(study, "inflation")]


def _relative_sensitivity(study: Study) -> pd.Series:
    """The smallest, over three aggregates, of the spread that z explains over that which the monetary shock does."""

    def ratio(rows: pd.DataFrame) -> float:
        shocks = rows[["z", "monetary_shock"]] - rows[["z", "monetary_shock"]].mean()
        slopes = np.linalg.lstsq(shocks, rows[["C", "q", "inflation"]])[0]
        spreads = np.abs(slopes) * shocks.std().to_numpy()[:, None]
        return float(np.min(spreads[0] / spreads[1]))

    return by_seed(study.table("simulation"), ratio)


SHAPES = {
    "HANK consumption rises with labour productivity": partial(rising_share, choice="c", along="income"),
    "Hours fall with wealth": partial(rising_share, choice="n", sign=-1),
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
            *consumption_shape("hank", "HANK"),
            *(
                Claim(f"{text}: {MOVEMENT}", of("hank", share), THROUGHOUT, why=TABLE_NOISE)
                for text, share in SHAPES.items()
            ),
            Claim(
                "Hours are convex in wealth: highest bump, % of hours",
                of("hank", partial(dent, choice="n", sign=-1)),
                NEGLIGIBLE,
                why=TABLE_NOISE,
            ),
            Claim(
                f"Hours rise with labour productivity: {MOVEMENT}",
                of("hank", partial(rising_share, choice="n", along="income")),
                THROUGHOUT,
                why="With log utility hours are w y / c. Near the borrowing limit consumption can rise faster than "
                "y, and then hours fall.",
            ),
            tight_bands("hank", "HANK"),
        ),
    ),
    Exhibit(
        "srl",
        "Figure 11",
        "The HANK economy: simulation",
        "The paper's panel (e) shows bond demand beside the fixed supply. Ours shows their difference.",
        figure=_simulation,
        claims=(
            Claim("HANK consumption is procyclical: correlation with z", summary("hank", "corr_C_z"), TOGETHER),
            Claim("Inflation is countercyclical: correlation with z", summary("hank", "corr_inflation_z"), OPPOSED),
            Claim(
                "TFP moves aggregates more than monetary shocks do: smallest ratio among C, q and inflation",
                of("hank", _relative_sensitivity),
                CLEARLY_MORE,
            ),
            Claim(
                "HANK's bond market clears at least about as closely as the paper says: mean gap, % of supply",
                summary("hank", "bond_residual", 100),
                at_most(2 * BOND_RESIDUAL),
                BOND_RESIDUAL,
                "In some periods no prices on the grids clear the markets: see the share of periods off the grid.",
            ),
        ),
    ),
)
