"""Transitions against sequence-jacobian's nonlinear solver. Each gap is a share of the largest move."""

import numpy as np
import pytest

import srlcore
from srlcore.economies import Huggett, KrusellSmith
from tests.accuracy.targets import Target, check
from tests.oracles import reforms

slow = pytest.mark.slow


def gaps(found, theirs, names):
    for name in names:
        move = np.abs(theirs[name][:200] - found.before.aggregates[name]).max()
        yield Target(f"path of {name}", np.abs(found.path[name] - theirs[name][:200]).max() / move, 0.01)


@pytest.mark.parametrize(
    ("before", "change"),
    [
        (KrusellSmith(), {"delta": 0.07}),
        pytest.param(KrusellSmith(), {"beta": 0.96}, marks=slow),
        pytest.param(KrusellSmith(beta=0.97, sigma=1.5, alpha=0.3, delta=0.05), {"alpha": 0.33}, marks=slow),
    ],
    ids=["delta", "beta", "alpha"],
)
@pytest.mark.filterwarnings("ignore:The change alters preferences")
def test_krusell_smith(before, change):
    after = before.replace(**change)
    theirs = reforms.krusell_smith(before.settings(), after.settings())
    check(f"krusell_smith {change}", *gaps(srlcore.transition(before, after), theirs, ["K", "r", "C"]))


@pytest.mark.parametrize(
    ("before", "limit"),
    [(Huggett(), -0.8), pytest.param(Huggett(beta=0.94, sigma=3.0, borrowing_limit=-2.0), -1.7, marks=slow)],
    ids=["paper", "other"],
)
def test_a_tightened_borrowing_limit(before, limit):
    found = srlcore.transition(before, before.replace(borrowing_limit=limit))
    check(f"huggett to a limit of {limit}", *gaps(found, reforms.tightened_limit(before.settings(), limit), ["q"]))
