import math
import re

import pandas as pd
import pytest

from srl_pipeline.report import claims, verdicts
from srl_pipeline.report.papers import EXHIBITS
from srl_pipeline.report.results import Reading, Results
from srl_pipeline.runs.aggregate import mean_summaries
from tests.pipeline.report.folders import Folder

SWEEP = {"trajectories": [8, 32]}


@pytest.fixture
def folder(tmp_path):
    return Folder(tmp_path)


def examined(folder, paper, item, words):
    [exhibit] = [one for one in EXHIBITS if (one.paper, one.item) == (paper, item)]
    [claim] = [one for one in exhibit.claims if words in one.text]
    return verdicts.examine(claim, Results(folder.path))


def judged(folder, paper, item, words):
    return examined(folder, paper, item, words).own


@pytest.mark.parametrize(
    ("rule", "passes", "fails"),
    [
        (claims.at_most(1), [1, -5], [1.001]),
        (claims.at_least(1), [1, 5], [0.999]),
        (claims.below(0), [-1e-9], [0]),
        (claims.above(0), [1e-9], [0]),
        (claims.within(5, 0.1), [4.95, 5.05], [4.8, 5.2]),
        (claims.within_percent(-2, 10), [-2.1, -1.9], [-2.3, -1.7, 2]),
        (claims.within_factor(10, 2), [5, 20], [4.9, 21]),
    ],
)
def test_a_rule_passes_and_fails_where_it_says(rule, passes, fails):
    assert all(map(rule.holds, passes))
    assert not any(map(rule.holds, [*fails, math.nan]))


# By words of a claim, numbers that a faulty solution could well give, and that a reader would not call reproduced.
# The first match counts.
WRONG = {
    "share of its movement": [0.0, 0.8],
    "equals income": [0.9],
    "correlation": [-0.07, 0.07, -0.3, 0.3],
    "four gains": [0.1],
    "five mean rates": [0.002],
    "within minutes|largest gap, in its": [3.0],
    "cumulative share": [0.05],
    "in age change": [0.5],
    "General equilibrium costs": [10.0],
    "HANK's bond market": [0.02],
    "match DeepHAM's": [0.6, 2.0],
    "dent|bump|half-width|mean (gap|change).*%|largest gap from method 1": [2.0],
    "fewest over that|most over those|over poorer half|smallest ratio|smoother|slower than|smallest baseline": [1.0],
    "orders of magnitude": [10.0],
    "Final losses": [-10.0, 10.0],
    "largest relative gap|paper's bound": [1e-6],
    "mean wealth": [4.9],
    "R squared": [0.02],
    "by how much|its lead|difference in|their gap": [0.0, 0.001, -0.001],
    "mean relative error|assets or debts": [0.5],
    "last evaluation": [3.0],
    "far above": [1e-15, 1e-3],
}


def wrong_results(claim):
    """Those listed, or else numbers well off the paper's, for a claim that is about that number."""
    for words, numbers in WRONG.items():
        if re.search(words, claim.text):
            return numbers
    assert math.isfinite(claim.published), f"List a wrong result for: {claim.text}"
    return [claim.published / 3.1, claim.published * 3.1]


@pytest.mark.parametrize("exhibit", EXHIBITS, ids=lambda exhibit: exhibit.stem)
def test_every_rule_can_fail_and_accepts_the_papers_own_number(exhibit):
    assert sum(bool(claim.gist) for claim in exhibit.claims) == (exhibit.paper != "actor-critic")
    for claim in exhibit.claims:
        assert not any(map(claim.rule.holds, wrong_results(claim))), claim.text
        near = [math.nextafter(claim.published, toward) for toward in (-math.inf, math.inf)]
        assert math.isnan(claim.published) or any(map(claim.rule.holds, near)), claim.text


@pytest.mark.parametrize(("own", "untrained"), [(1.003, 1.02), (1.003, 1.001), (1.02, 1.001)])
def test_the_untrained_start_is_shown_and_changes_no_verdict(folder, own, untrained):
    folder.add("huggett_pe", scale=own).add("huggett_pe_vfi", seeds=1).add("huggett_pe_untrained", scale=untrained)
    finding = examined(folder, "srl", "Figure 4", "indistinguishable")
    assert finding.own.verdict == ("reproduced" if own < 1.005 else "differs")
    assert finding.untrained.ours.mean == pytest.approx(100 * (untrained - 1), abs=0.06)


@pytest.mark.parametrize(
    ("own", "refined", "whose", "evidence"),
    [
        (0.9, [0.1] * 3, "", ""),
        (0.2, [0.9] * 3, "ours", "has 0.9"),
        (0.2, [0.1] * 3, "the paper's", "misses too, with 0.1"),
        (0.2, [0.1, 0.3, 0.49], "ours", "does not rule the claim out"),
        (0.2, [], "ours", "No independent run"),
    ],
)
def test_a_miss_is_the_papers_only_if_an_independent_solution_clearly_misses_too(folder, own, refined, whose, evidence):
    folder.add("krusell_smith", summary={"corr_K_z": own})
    if refined:
        folder.add("krusell_smith_refined", recipe="refined")
        for row, correlation in zip(folder.rows[3:], refined, strict=True):
            row["corr_K_z"] = correlation
    finding = examined(folder.raise_concerns(), "srl", "Figure 7", "Capital comoves")
    assert finding.whose == whose and evidence in finding.own.note


def test_a_witness_that_misses_on_the_other_side_does_not_excuse_us(folder):
    folder.add("krusell_smith", summary={"mean_K": 1}).add("krusell_smith_refined", recipe="refined")
    claim = claims.Claim("K", lambda reading: reading.study("krusell_smith").values("mean_K"), claims.within(3, 1))
    assert verdicts.examine(claim, Results(folder.path)).whose == "ours"


def test_a_verdict_names_the_settings_in_which_its_runs_are_not_the_authors(folder):
    folder.add("krusell_smith", axes={"trajectories": [128]}, method={"epochs": 1000, "learning_rate": 0.01})
    folder.add("huggett", axes={"trajectories": [32, 128]}, method={"epochs": 1000, "learning_rate": 0.001})
    assert judged(folder, "srl", "Figure 7", "Capital").departures == "krusell_smith: learning_rate 0.01 (0.0005)"
    assert "says innovations" in judged(folder.add("hank"), "srl", "Figure 11", "procyclical").departures
    assert judged(folder, "srl", "Figure 3", "concave").departures == ""


@pytest.mark.parametrize(("scale", "verdict"), [(1.003, "reproduced"), (1.02, "differs")])
def test_deepham_is_the_reference_whatever_its_recipe_and_trajectories(folder, scale, verdict):
    folder.add("krusell_smith", axes={"trajectories": [32, 64]})
    folder.add("krusell_smith_deepham", seeds=1, scale=1 / scale, recipe="refined")
    judgement = judged(folder, "srl", "Figure 9", "match DeepHAM")
    assert judgement.ours.mean == pytest.approx(100 * (scale - 1), rel=1e-3)
    assert judgement.ours.half_width == pytest.approx(4.303 * scale / 8 / 3**0.5, rel=1e-3)  # that of 64 trajectories
    assert judgement.verdict == verdict and "DeepHAM on a smaller budget" in judgement.basis


def test_a_run_at_another_size_does_not_displace_the_papers_own(folder):
    folder.add("huggett", axes={"trajectories": [128, 512]}).add("huggett_lagged", axes={"trajectories": [128, 512]})
    folder.add("open_huggett_dspg", axes={"trajectories": [128, 512]})
    folder.add("open_huggett_spg", axes={"trajectories": [128]})
    reading = Reading(Results(folder.path), "published")
    for names, counts in {("huggett", "huggett_lagged"): 128, ("open_huggett_dspg", "open_huggett_spg"): 512}.items():
        assert [study.trajectory_counts for study in reading.alike(*names)] == [[counts], [128]]


def test_the_refined_recipe_never_stands_in(folder):
    finding = examined(folder.add("huggett", recipe="refined"), "srl", "Figure 3", "concave")
    assert (finding.own.verdict, finding.refined.verdict) == ("not run", "reproduced")
    assert math.isnan(finding.own.ours.mean)


@pytest.mark.parametrize(
    ("change", "rises", "concave"),
    [
        (lambda rows: rows.c * (1 + 0.001 * (rows.wealth % 2)), "reproduced", "reproduced"),
        (lambda rows: rows.c * (1 - 0.15 * (rows.wealth == 2)), "differs", "differs"),
        (lambda rows: rows.c * (1 - 0.03 * (rows.wealth == 18)), "reproduced", "reproduced"),
        (lambda rows: 1 + rows.wealth**2 / 1000, "reproduced", "differs"),
        (lambda rows: 1.0, "differs", "reproduced"),
    ],
    ids=["a ripple", "a notch", "a dent where few live", "convex", "flat"],
)
def test_shapes_allow_a_ripple_and_no_more(folder, change, rises, concave):
    path = folder.add("huggett").path / "huggett" / "policy.csv"
    pd.read_csv(path).assign(c=change).to_csv(path, index=False)
    assert [judged(folder, "srl", "Figure 3", words).verdict for words in ("rises", "concave")] == [rises, concave]


@pytest.mark.parametrize(("scale", "verdict"), [(1.003, "reproduced"), (1.02, "differs")])
def test_a_policy_gap_is_measured_and_judged(folder, scale, verdict):
    folder.add("huggett_pe", scale=scale).add("huggett_pe_vfi", seeds=1)
    judgement = judged(folder, "srl", "Figure 4", "indistinguishable")
    assert judgement.ours.mean == pytest.approx(100 * (scale - 1), rel=1e-3)
    assert judgement.ours.low < judgement.ours.mean < judgement.ours.high
    assert judgement.verdict == verdict


def test_an_interval_across_the_limit_is_pointed_out(folder):
    folder.add("huggett_pe", scale=1.004).add("huggett_pe_vfi", seeds=1)
    judgement = judged(folder, "srl", "Figure 4", "indistinguishable")
    assert judgement.verdict == "reproduced" and "across" in judgement.note


def test_bands_narrow_by_the_root_of_the_trajectories(folder):
    judgement = judged(folder.add("huggett", axes=SWEEP), "srl", "Figure 6", "narrow")
    assert (judgement.ours.mean, judgement.verdict) == (pytest.approx(2), "reproduced")


def test_the_lags_effect_is_what_was_put_in(folder):
    assert judged(folder.add("huggett_lagged"), "srl", "Figure 5", "insensitive").ours.mean == pytest.approx(0.2)


@pytest.mark.parametrize(("epochs", "verdict"), [(560, "reproduced"), (40, "differs")])
def test_epochs_are_judged_under_the_papers_training(folder, epochs, verdict):
    folder.add("huggett", recipe="published", summary={"epochs": epochs}, axes={"trajectories": [128, 512]})
    assert judged(folder, "srl", "Table 1", "Huggett training takes as many").verdict == verdict


@pytest.mark.parametrize(
    ("options", "item", "words", "reason"),
    [
        ({"economy": {"beta": 0.9}}, "Figure 3", "concave", "beta is 0.9, not 0.96"),
        ({"economy": {"discretisation": "rouwenhorst"}}, "Figure 3", "concave", "is rouwenhorst, not tauchen"),
        ({"economy": {"name": "mine"}}, "Figure 3", "concave", "does not solve huggett by spg"),
        ({"seeds": 1, "axes": SWEEP}, "Figure 6", "narrow", "two seeds"),
        ({}, "Figure 6", "narrow", "two trajectory counts"),
        ({"without": ["demand"]}, "Figure 1", "demand", "no table 'demand'"),
        ({"summary": {"converged": 0}}, "Figure 3", "concave", "stopped before its paper's last epoch"),
        ({}, "Figure 5", "insensitive", "huggett_lagged was not run"),
        ({"recipe": "refined"}, "Table 1", "Huggett training takes as many", "with the published recipe was not run"),
        ({}, "Table 1", "Huggett training takes as many", "have 32, not 128"),
        ({"summary": {"clearing_error": math.inf}}, "Figure 3", "clears", "no finite value"),
    ],
)
def test_what_cannot_be_compared_says_why(folder, options, item, words, reason):
    judgement = judged(folder.add("huggett", **options), "srl", item, words)
    is_lacking = re.search("two |was not run|stopped before|have 32", reason)
    assert judgement.verdict == ("not run" if is_lacking else "not comparable") and reason in judgement.note


def test_studies_of_different_calibrations_are_not_compared(folder):
    folder.add("huggett_pe").add("huggett_pe_vfi", economy={"sigma": 3})
    judgement = judged(folder, "srl", "Figure 4", "indistinguishable")
    assert math.isnan(judgement.ours.mean) and "different calibrations" in judgement.note


def test_smoke_runs_earn_no_verdict(tmp_path):
    judgement = judged(Folder(tmp_path, "smoke").add("huggett"), "srl", "Figure 3", "concave")
    assert judgement.verdict == "not comparable" and "NO RESULT" in judgement.basis


def test_times_from_different_devices_are_neither_averaged_nor_compared(tmp_path):
    Folder(tmp_path).add("huggett").add("huggett_pe")
    runs = pd.read_csv(tmp_path / "runs.csv")
    runs.loc[[1, 2], ["device", "epoch_seconds"]] = "1 GPU", 0.01
    runs.to_csv(tmp_path / "runs.csv", index=False)
    by_text = {claim.text: claim for exhibit in EXHIBITS for claim in exhibit.claims}
    reading = Reading(Results(tmp_path))
    assert reading.study("huggett").training_seconds().mean() == pytest.approx(0.12) and "1 GPU" in reading.label()
    [ratio] = [
        verdicts.judge(claim, Results(tmp_path)) for text, claim in by_text.items() if "Huggett's seconds" in text
    ]
    assert (ratio.verdict, ratio.note) == ("not comparable", "Its times are from different devices: 1 CPU and 1 GPU.")
    means = mean_summaries(tmp_path)["huggett"]
    assert (means["epoch_seconds"], means["timed_on"], means["runs"]) == (0.01, "1 GPU", 3)
