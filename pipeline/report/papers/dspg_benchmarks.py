"""The DSPG paper, section 5.4: DSPG against deep reinforcement learning in partial equilibrium."""

import math
from functools import partial

import pandas as pd

from pipeline.report.claims import Claim, above, below, needs_published_recipe, within, within_percent
from pipeline.report.exhibits import Exhibit, Panel
from pipeline.report.intervals import estimate
from pipeline.report.panels import training_curve
from pipeline.report.papers.common import summary
from pipeline.report.published import METHODS
from pipeline.report.results import Reading, Study, UnavailableError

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
SHOWN_LOSS = 6.0
GRID_ERROR = 1e-4  # VFI meets the Euler equation, which on a finite grid is not quite the best policy
OTHER_EVALUATION = (
    "The paper's values are Monte Carlo means, and its VFI's draws r and w afresh each period. We evaluate every "
    "policy exactly, from one distribution and under the true Markov prices."
)


def _studies(reading: Reading, *methods: str) -> dict[str, Study]:
    return {study.method: study for study in reading.alike(*(PREFIX + method for method in methods))}


def _all_run(reading: Reading) -> dict[str, Study]:
    return {study.method: study for study in reading.alike(*reading.present(*(PREFIX + name for name in PUBLISHED)))}


def _evaluations(study: Study) -> pd.DataFrame:
    if "value_truncated" not in (history := study.table("history")):
        raise UnavailableError(f"The runs of {study.name} were not evaluated during training.")
    return history.dropna(subset=["value_truncated"])


def _best(study: Study) -> pd.Series:
    if study.method == "vfi":
        return study.values("value_truncated")
    return _evaluations(study).groupby("seed")["value_truncated"].max()


def _table(reading: Reading) -> pd.DataFrame:
    rows = [
        {
            "Method": METHODS[method],
            "Last, paper": PUBLISHED[method][0],
            "Last": estimate(study.values("value_truncated")),
            "Variance, paper": PUBLISHED[method][1],
            "Variance": study.values("value_truncated").var(),
            "Best, paper": PUBLISHED[method][2],
            "Best": estimate(_best(study)),
            "Last, infinite horizon": estimate(study.values("value")),
            "Epochs": estimate(study.values("epochs")),
            "Seconds": estimate(study.training_seconds()),
            **study.device_column(),
        }
        for method, study in _all_run(reading).items()
    ]
    return pd.DataFrame(rows)


def _training(reading: Reading) -> list[Panel]:
    studies = _all_run(reading)
    optimum = studies.pop("vfi", None) or reading.study(PREFIX + "vfi")
    learning = studies or _studies(reading, "dspg")
    learners = {study.with_device(METHODS[method]): study for method, study in learning.items()}
    values, losses = [], []
    for name, study in learners.items():
        _evaluations(study)
        values.append(training_curve(study, "value_truncated", name))
        lasting, best = training_curve(study, "value", name), optimum.values("value").mean()
        shortfall = {"y": (best - lasting["y"]).clip(lower=GRID_ERROR), "low": math.nan, "high": math.nan}
        losses.append(lasting.assign(x=lasting["x"] * study.values("epoch_seconds").mean(), **shortfall))
    level, lost = optimum.values("value_truncated").mean(), pd.concat(losses)
    return [
        Panel(
            "Value over 182 periods",
            "Epoch",
            "Discounted utility",
            pd.concat(values),
            log="x",
            level=level,
            y_limits=(level - SHOWN_LOSS, level + SHOWN_LOSS / 10),
        ),
        Panel(
            "Mean loss against VFI, infinite horizon",
            "Seconds of training",
            "Lost utility",
            lost,
            "lines",
            "xy",
            GRID_ERROR,
        ),
    ]


def _lead(reading: Reading, baseline: str) -> pd.Series:
    """How much further from VFI's value a baseline ends than DSPG."""
    other, dspg, vfi = (
        study.values("value_truncated") for study in _studies(reading, baseline, "dspg", "vfi").values()
    )
    return (other - vfi.mean()).abs() - (dspg - vfi.mean()).abs().mean()


def _variance_ratio(reading: Reading) -> float:
    studies = _studies(reading, "dspg", *BASELINES)
    if min(study.seeds for study in studies.values()) < 2:
        raise UnavailableError("A variance across runs needs two seeds of each method.")
    dspg, *others = (study.values("value_truncated").var() for study in studies.values())
    return dspg / min(others)


def _ppo_above_optimum(reading: Reading) -> pd.Series:
    ppo, vfi = _studies(reading, "ppo", "vfi").values()
    return _best(ppo) - _best(vfi).mean()


def _early_lead(reading: Reading) -> pd.Series:
    """DSPG's value a quarter of the way through its training, less the best that any baseline has at that stage."""

    def early(study: Study) -> pd.Series:
        rows = _evaluations(study)
        rows = rows[rows["epoch"] >= rows.groupby("seed")["epoch"].transform("max") / 4]
        return rows.groupby("seed")["value_truncated"].first()

    dspg, *others = map(early, _studies(reading, "dspg", *BASELINES).values())
    return dspg - max(other.mean() for other in others)


def _last_value(method: str) -> Claim:
    mean, variance, _ = PUBLISHED[method]
    return Claim(
        f"{METHODS[method]}'s last evaluation (the rule allows two of the paper's standard deviations)",
        summary(PREFIX + method, "value_truncated"),
        within(mean, 2 * math.sqrt(variance)),
        mean,
        f"{OTHER_EVALUATION} The learner is also our own implementation.",
        needs_published_recipe,
    )


EXHIBITS = (
    Exhibit(
        "dspg",
        "Table 2",
        "Values reached in partial equilibrium",
        "Discounted utility over the paper's 182 periods, at the last and the best evaluation. Over so few periods a "
        "slightly impatient policy can beat VFI, and over an infinite horizon none can, beyond the grid's error. "
        "The paper's STD columns are variances. "
        "PPO, SAC and DDPG have no stopping rule and always run to their cap. Under the refined recipe "
        "they have smaller networks and shorter training than in the paper. Seconds leave out compilation.",
        table=_table,
        claims=(
            Claim(
                "VFI's value",
                summary(PREFIX + "vfi", "value_truncated"),
                within_percent(5.653, 1),
                5.653,
                OTHER_EVALUATION,
            ),
            *map(_last_value, ("dspg", *BASELINES)),
            *(
                Claim(
                    f"DSPG ends closer to VFI than {METHODS[method]} does: by how much",
                    partial(_lead, baseline=method),
                    above(0),
                    abs(PUBLISHED[method][0] - 5.653) - abs(PUBLISHED["dspg"][0] - 5.653),
                    "Over 182 periods a policy can be near VFI's value by being impatient: see the infinite horizon.",
                )
                for method in BASELINES
            ),
            Claim(
                "DSPG varies least across runs: its variance over the smallest baseline's",
                _variance_ratio,
                below(1),
                0.003 / 0.060,
                "A variance from few seeds is a noisy estimate.",
            ),
            Claim(
                "PPO's best evaluation exceeds VFI's value: by how much",
                _ppo_above_optimum,
                above(0),
                5.910 - 5.653,
                "The paper's best is the largest of many noisy estimates. Exact evaluation has no such noise.",
            ),
        ),
    ),
    Exhibit(
        "dspg",
        "Figure 7",
        "Training curves in partial equilibrium",
        f"Exact values. On the left the grey line is VFI's, and the axis ends {SHOWN_LOSS:g} below it. On the right it "
        "is the size of the wealth grid's error, and smaller losses are drawn on it. DSPG starts from the steady "
        "state's policy and the others from random networks, and an epoch is a different amount of work for each. "
        "Curves end where the first seed stops.",
        figure=_training,
        claims=(
            Claim(
                "DSPG converges faster: its lead over the best baseline, a quarter of the way through training",
                _early_lead,
                above(0),
            ),
        ),
        columns=2,
    ),
)
