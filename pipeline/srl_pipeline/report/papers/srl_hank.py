"""Yang, Wang, Schaab and Moll, section 4.3: the HANK economy."""

from functools import partial

import numpy as np
import pandas as pd

from srl_pipeline.report.claims import at_most
from srl_pipeline.report.exhibits import Exhibits
from srl_pipeline.report.panels import curve, path_panel, policy_panel, residual_panel
from srl_pipeline.report.papers import common
from srl_pipeline.report.papers.common import CLEARLY_MORE, MOVEMENT, NEGLIGIBLE, THROUGHOUT, of, summary
from srl_pipeline.report.results import Reading, Study
from srl_pipeline.report.statistics import by_seed, dent, movement_share, rising_share
from srlcore.plots.panel import Panel, Quote

BOND_RESIDUAL = 0.003  # percent

EXHIBITS = Exhibits("srl")


@EXHIBITS.figure("Figure 10", "Households' and firms' policies in the HANK economy")
def figure_10(reading: Reading) -> list[Panel]:
    """Households are at median shocks. Firms face the wage that is usual at each z, or one 1% away from it, which
    changes their marginal cost w/z by as much.
    """
    study = reading.study("hank")
    rows = study.table("firms")
    wages = rows["price_gap"].map("wage {:+.0%}".format).replace("wage +0%", "usual wage")
    inflation = curve(rows.assign(log_z=np.log(rows["z"])), "log_z", "inflation", wages)
    firms = Panel("Policy: firms' inflation", "Log productivity", "Inflation", inflation)
    return [policy_panel(study, "c"), policy_panel(study, "n"), firms]


def _inflation_steps(study: Study, fixed: str, sign: int) -> pd.Series:
    def share(rows: pd.DataFrame) -> float:
        return movement_share(sign * rows.groupby(fixed)["inflation"].diff().dropna())

    return by_seed(study.table("firms"), share)


SHAPES = {
    "HANK consumption rises with labour productivity": partial(rising_share, choice="c", along="income"),
    "Hours fall with wealth": partial(rising_share, choice="n", sign=-1),
    "Inflation falls with z": partial(_inflation_steps, fixed="price_gap", sign=-1),
    "Inflation rises with marginal cost": partial(_inflation_steps, fixed="z", sign=1),
}


common.claim_consumption_shape(figure_10, "hank", "HANK")
for text, share in SHAPES.items():
    figure_10.claim(f"{text}: {MOVEMENT}", of("hank", share), THROUGHOUT)
figure_10.claim(
    "Hours are convex in wealth: households' mean bump, % of hours",
    of("hank", dent, choice="n", sign=-1),
    NEGLIGIBLE,
    gist=("hours convex", "{}% bump"),
)
figure_10.claim(
    f"Hours rise with labour productivity: {MOVEMENT}",
    of("hank", rising_share, choice="n", along="income"),
    THROUGHOUT,
)
common.claim_tight_bands(figure_10, "hank", "HANK")


@EXHIBITS.figure("Figure 11", "The HANK economy: simulation")
def figure_11(reading: Reading) -> list[Panel]:
    """The paper's panel (e) shows bond demand beside the fixed supply. Ours shows their difference."""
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


figure_11.claim("HANK consumption is procyclical: correlation with z", summary("hank", "corr_C_z"), common.TOGETHER)
figure_11.claim(
    "Inflation is countercyclical: correlation with z",
    summary("hank", "corr_inflation_z"),
    common.OPPOSED,
    gist=("inflation countercyclical", "correlation {}"),
)
figure_11.claim(
    "TFP moves aggregates more than monetary shocks do: smallest ratio among C, q and inflation",
    of("hank", _relative_sensitivity),
    CLEARLY_MORE,
)
figure_11.claim(
    "HANK's bond market clears at least about as closely as the paper says: mean gap, % of supply",
    summary("hank", "bond_residual", 100),
    at_most(2 * BOND_RESIDUAL),
    published=BOND_RESIDUAL,
    witness=None,
)
