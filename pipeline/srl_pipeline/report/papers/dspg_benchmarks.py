"""The DSPG paper, section 5.4: DSPG against deep reinforcement learning in partial equilibrium."""

import math
from collections.abc import Iterator
from functools import partial

import pandas as pd

from srl_pipeline.report.claims import at_least, at_most, needs_published_recipe, within
from srl_pipeline.report.exhibits import Exhibits, Row
from srl_pipeline.report.intervals import estimate
from srl_pipeline.report.panels import method_name, training_curve
from srl_pipeline.report.papers.common import summary, worst
from srl_pipeline.report.published import METHODS
from srl_pipeline.report.results import NOT_RUN, Reading, Study, UnavailableError
from srlcore.plots.panel import Panel, Quote

PREFIX = "open_huggett_pe_"
BASELINES = ("ppo", "sac", "ddpg")
# Table 2: the mean and variance (printed as STD) of the last evaluation, and the mean of the best.
PUBLISHED = {
    "dspg": (5.661, 0.003, 5.732),
    "ppo": (5.128, 0.132, 5.910),
    "sac": (4.266, 0.060, 4.716),
    "ddpg": (4.502, 0.501, 5.225),
    "vfi": (5.653, math.nan, 5.653),
}
SHOWN_LOSS = 3.0
VFI_ERROR = 0.078  # the standard error of a mean over the 4,096 paths that the authors' code draws
NOTICEABLE = 0.055  # of utility: the standard deviation across the paper's own DSPG runs
GRID_ERROR = 1e-4  # VFI meets the Euler equation, which on a finite grid is not quite the best policy

EXHIBITS = Exhibits("dspg")


def _evaluations(study: Study) -> pd.DataFrame:
    if "value_truncated" not in (history := study.table("history")):
        raise UnavailableError(f"The runs of {study.name} were not evaluated during training.")
    return history.dropna(subset=["value_truncated"])


def _best(study: Study) -> pd.Series:
    if study.method == "vfi":
        return study.values("value_truncated")
    return _evaluations(study).groupby("seed")["value_truncated"].max()


def _all_run(reading: Reading) -> dict[str, Study]:
    return {study.method: study for study in reading.alike(*reading.present(*(PREFIX + name for name in PUBLISHED)))}


@EXHIBITS.table("Table 2", "Values reached in partial equilibrium")
def table_2(reading: Reading) -> Iterator[Row]:
    """Discounted utility over the paper's 182 periods, at the last and the best evaluation. Over so few periods a
    slightly impatient policy can beat VFI, and over an infinite horizon none can, beyond the grid's error. The paper's
    STD columns are variances. Under the refined recipe PPO, SAC and DDPG have smaller networks and shorter training
    than in the paper.
    """
    for method, study in _all_run(reading).items():
        yield {
            "Method": method_name(study),
            "Seeds": study.seeds,
            "Last, paper": PUBLISHED[method][0],
            "Last": estimate(study.values("value_truncated")),
            "Variance, paper": PUBLISHED[method][1],
            "Variance": study.values("value_truncated").var(),
            "Best, paper": PUBLISHED[method][2],
            "Best": estimate(_best(study)),
            "Last, infinite horizon": estimate(study.values("value")),
            "Seconds": estimate(study.training_seconds()),
            **study.device_column(),
        }


def _studies(reading: Reading, *methods: str) -> list[Study]:
    return reading.alike(*(PREFIX + method for method in methods))


def _variance_ratio(reading: Reading) -> float:
    studies = _studies(reading, "dspg", *BASELINES)
    if min(study.seeds for study in studies) < 2:
        raise UnavailableError(f"{NOT_RUN}: a variance across runs needs two seeds of each method.")
    dspg, *others = (study.values("value_truncated").var() for study in studies)
    return dspg / min(others)


def _lead(reading: Reading) -> pd.Series:
    """How much further from VFI's value than DSPG the nearest baseline ends."""
    vfi, *learners = (study.values("value_truncated") for study in _studies(reading, "vfi", "dspg", *BASELINES))
    dspg, *others = ((values - vfi.mean()).abs() for values in learners)
    return min(others, key=pd.Series.mean) - dspg.mean()


def _distance(reading: Reading, method: str) -> float:
    mean, variance, _ = PUBLISHED[method]
    return abs(reading.study(PREFIX + method).values("value_truncated").mean() - mean) / math.sqrt(variance)


table_2.claim(
    "VFI reaches the paper's value, within two of its Monte Carlo standard errors: utility over 182 periods",
    summary(PREFIX + "vfi", "value_truncated"),
    within(PUBLISHED["vfi"][0], 2 * VFI_ERROR),
    witness=None,
)
table_2.claim(
    "DSPG ends at the paper's value, within two of its standard deviations: last evaluation",
    summary(PREFIX + "dspg", "value_truncated"),
    within(PUBLISHED["dspg"][0], 2 * math.sqrt(PUBLISHED["dspg"][1])),
    witness=None,
    obstacle=needs_published_recipe,
    gist=("DSPG 5.661", "{}"),
)
table_2.claim(
    "PPO, SAC and DDPG end at the paper's values: the largest gap, in its standard deviations",
    worst(*(partial(_distance, method=method) for method in BASELINES)),
    at_most(2),
    witness=None,
    obstacle=needs_published_recipe,
)
table_2.claim(
    "DSPG ends closer to VFI than all three baselines: by how much",
    _lead,
    at_least(NOTICEABLE),
    published=abs(PUBLISHED["ppo"][0] - 5.653) - abs(PUBLISHED["dspg"][0] - 5.653),
    witness=None,
)
table_2.claim(
    "DSPG varies least across runs: its variance over the smallest baseline's",
    _variance_ratio,
    at_most(1 / 1.2),
    published=0.003 / 0.060,
    witness=None,
)


def _with_range(study: Study, column: str, series: str) -> pd.DataFrame:
    curves, seeds = training_curve(study, column, series), study.table("history").groupby("epoch")[column]
    return curves.assign(low=curves["x"].map(seeds.min()), high=curves["x"].map(seeds.max()))


@EXHIBITS.figure("Figure 7", "Training curves in partial equilibrium", columns=2)
def figure_7(reading: Reading) -> list[Panel]:
    """Exact values; a band spans the seeds. The grey line is VFI's, and dotted levels are the paper's last values. An
    epoch is a different amount of work for each method, and DSPG's network is bounded around the steady state's policy.
    """
    studies = _all_run(reading)
    optimum = studies.pop("vfi", None) or reading.study(PREFIX + "vfi")
    values, losses, quotes = [], [], []
    for study in studies.values() or _studies(reading, "dspg"):
        _evaluations(study)
        name = method_name(study)
        # With few seeds, an interval would be wider than the panel, so the band is their range.
        values.append(_with_range(study, "value_truncated", name))
        lasting = _with_range(study, "value", name)
        loss = (optimum.values("value").mean() - lasting[["y", "high", "low"]]).clip(lower=GRID_ERROR)
        losses.append(lasting.assign(y=loss["y"], low=loss["high"], high=loss["low"]))
        quotes.append(Quote(PUBLISHED[study.method][0], label=f"paper's {METHODS[study.method]}", series=name))
    level = optimum.values("value_truncated").mean()
    return [
        Panel(
            "Value over 182 periods",
            "Epoch",
            "Discounted utility",
            pd.concat(values),
            log="x",
            level=level,
            y_limits=(level - SHOWN_LOSS, level + SHOWN_LOSS / 10),
            quotes=tuple(quotes),
        ),
        Panel("Loss against VFI over an infinite horizon", "Epoch", "Lost utility", pd.concat(losses), log="xy"),
    ]


def _early_lead(reading: Reading) -> pd.Series:
    """DSPG's value a quarter of the way through its training, less the best that any baseline has at that stage."""

    def early(study: Study) -> pd.Series:
        rows = _evaluations(study)
        rows = rows[rows["epoch"] >= rows.groupby("seed")["epoch"].transform("max") / 4]
        return rows.groupby("seed")["value_truncated"].first()

    dspg, *others = map(early, _studies(reading, "dspg", *BASELINES))
    return dspg - max(other.mean() for other in others)


figure_7.claim(
    "DSPG converges faster: its lead over the best baseline, a quarter of the way through training",
    _early_lead,
    at_least(NOTICEABLE),
    witness=None,
    gist=("DSPG fastest", "lead {}"),
)
