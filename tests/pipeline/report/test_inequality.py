"""Aggregates and statistics against a swept parameter."""

import numpy as np
import pandas as pd
import pytest

from srl_pipeline.report import draw_figures
from srl_pipeline.report.inequality import inequality_exhibits
from srl_pipeline.report.results import Reading, Results
from tests.pipeline.report.folders import Folder

BETAS = [0.95, 0.9]
SEEDS_ALONE = 4.3027 * 0.001 / np.sqrt(3)
SIMULATION_ALONE = 2.306 * 0.002


def swept(path, name="mine", seeds=3, plot=(), measured=BETAS, axis="economy.beta"):
    """`measured` has the cells whose runs hold the simulation's error."""
    folder = Folder(path).add(name, seeds=seeds, axes={axis: BETAS}, summary={"sd_C": 0.1, "mean_C": 1})
    policy = pd.read_csv(path / name / "policy.csv")
    policy.replace({"shock": {"r": "z"}}).to_csv(path / name / "policy.csv", index=False)
    folder.studies[name]["plot"] = list(plot)
    for row in folder.rows:
        row["mpc"] = 1 - row[axis] + 0.001 * (row["seed"] - 1)
    if rows := [{"seed": row["seed"], axis: row[axis]} for row in folder.rows if row[axis] in measured]:
        moments = pd.DataFrame(rows).assign(quantity="mpc", standard_error=0.002, degrees_of_freedom=8)
        moments.to_csv(path / name / "moments.csv", index=False)
    return folder.add("huggett_pe").path


def shown(path):
    [exhibit] = inequality_exhibits(results := Results(path))
    return exhibit, exhibit.figure(Reading(results)), exhibit.table(Reading(results))


def test_what_is_asked_for_is_drawn_with_both_errors(tmp_path):
    draw_figures(swept(tmp_path / "aggregated", plot=["mpc"]), tmp_path)
    drawn = pd.read_csv(tmp_path / "figures/inequality-mine.csv")
    np.testing.assert_allclose(drawn[["x", "y"]], [[0.9, 0.1], [0.95, 0.05]])
    np.testing.assert_allclose(drawn.high - drawn.y, np.hypot(SEEDS_ALONE, SIMULATION_ALONE), rtol=1e-3)


@pytest.mark.parametrize(
    ("seeds", "measured", "reaches", "words"),
    [
        (1, BETAS, [SIMULATION_ALONE] * 2, "the simulation's alone"),
        (3, [], [SEEDS_ALONE] * 2, "leave out the simulation's error"),
        (3, [0.95], [SEEDS_ALONE, np.hypot(SEEDS_ALONE, SIMULATION_ALONE)], "In 1 of the 2 cells"),
    ],
)
def test_the_caption_says_what_a_band_covers(tmp_path, seeds, measured, reaches, words):
    exhibit, [panel], table = shown(swept(tmp_path, seeds=seeds, plot=["mpc"], measured=measured))
    np.testing.assert_allclose(panel.curves.high - panel.curves.y, reaches, rtol=1e-3)
    np.testing.assert_allclose([one.half_width for one in table.mpc], reaches[::-1], rtol=1e-3)
    assert words in exhibit.caption


def test_by_default_the_main_aggregates_and_the_statistics_are_drawn(tmp_path):
    assert [panel.y_label for panel in shown(swept(tmp_path))[1]] == [
        "mean_C",
        "mean_K",
        "mean_r",
        "mean_Y",
        "sd_C",
        "mpc",
    ]


def test_what_the_runs_leave_undefined_is_named(tmp_path):
    exhibit, panels, _ = shown(swept(tmp_path, plot=["top_1", "corr_K_z", "mean_K"]))
    assert [panel.title for panel in panels] == ["Correlation of K with z", "Capital K: mean"]
    assert "Not defined in these runs: top_1." in exhibit.caption
