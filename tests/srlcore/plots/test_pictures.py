"""Pictures draw their results' own numbers, with every axis labelled."""

import io
import sys
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import srlcore
from srlcore import InputError
from srlcore.plots.drawing import compose
from srlcore.plots.panel import Panel
from srlcore.runtime import progress
from tests.shared import HUGGETT, solved

ECONOMY = HUGGETT.replace(bond_supply=0.5)


@pytest.fixture(scope="module")
def solution():
    return solved(ECONOMY)


def labelled(figure):
    assert figure.axes and all(
        axes.get_xlabel() and axes.get_ylabel() and axes.get_title("left") for axes in figure.axes
    )
    return [axes.lines[0].get_xydata().T for axes in figure.axes if axes.lines]


def test_a_solutions_pictures(solution):
    wealth, c = labelled(solution.plot("policy", z=1.02))[0]
    np.testing.assert_allclose(c, solution.policy(z=1.02).c[: len(wealth)])
    [(_, mpc)] = labelled(solution.plot("path", ["mpc"], periods=30))
    np.testing.assert_allclose(mpc, solution.simulate(30, statistics=True).mpc)
    (wealth, density), _, (poorest, held) = labelled(solution.plot("distribution", periods=100))
    assert density.sum() * (wealth[1] - wealth[0]) == pytest.approx(1, abs=0.01)
    assert 1 - 2 * np.trapezoid(held, poorest) == pytest.approx(
        solution.statistics(periods=100)["wealth_gini"], rel=0.01
    )
    figure = solution.plot("responses", draws=3, periods=5, by="income")
    assert labelled(figure)[0][1][0] > 0 and len(figure.legends[0].texts) == 3
    np.testing.assert_allclose(labelled(solution.plot("training"))[0][1], solution.history.objective)


def test_a_transitions_pictures():
    found = srlcore.transition(ECONOMY, ECONOMY.replace(borrowing_limit=-0.9), periods=20)
    np.testing.assert_allclose(labelled(found.plot("path", ["q"]))[0][1], found.path.q)
    wealth, gain = labelled(found.plot("welfare"))[0]
    np.testing.assert_allclose(gain, 100 * found.welfare.gain[: len(wealth)])
    assert len(labelled(found.plot("policy"))) == 4 and len(labelled(found.plot("distribution"))) == 3
    assert found.before.plot()._repr_png_().startswith(b"\x89PNG") and "mean_gain" in found._repr_html_()


def test_unknown_pictures_are_refused(solution):
    with pytest.raises(InputError, match="Did you mean 'policy'"):
        solution.plot("polcy")
    with pytest.raises(InputError, match="no series 'K'"):
        solution.plot("path", ["K"], periods=5)


def test_a_notebook_gets_a_short_table_in_which_text_stays_text(solution):
    page = replace(solution, summary={**solution.summary, "concerns": ["<b>odd"]})._repr_html_()
    assert "euler_error" in page and "&lt;b&gt;odd" in page and page.count("<tr") < 10


def test_a_terminal_gets_one_line_that_is_wiped(monkeypatch):
    screen = type("Terminal", (io.StringIO,), {"isatty": lambda _: True})()
    monkeypatch.setattr(sys, "stderr", screen)
    monkeypatch.setattr(progress, "DELAY", 0)
    monkeypatch.setattr(progress, "INTERVAL", 0)
    with progress.progress("Outer") as tell, progress.progress("Inner", at_once=True):
        tell("half way")
    assert "Outer: half way" in screen.getvalue() and "Inner" not in screen.getvalue()
    assert screen.getvalue().endswith(" \r") and "\n" not in screen.getvalue()


def test_names_are_drawn_as_typed():
    names = ["=Y/K", "_hidden", r"$\frac$ of $"]
    curves = pd.DataFrame({"series": names, "x": 1.0, "y": [1.0, 2.0, 3.0], "low": np.nan, "high": np.nan})
    picture = compose([Panel(names[2], names[2], names[2], curves)], names[2])
    assert [text.get_text() for text in picture.legends[0].get_texts()] == names
    assert picture.files("names")  # as mathtext, the last name would fail to parse
