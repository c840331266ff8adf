"""On random economies, the default method is right or says that it may not be."""

from collections import Counter
from itertools import count, islice

import pytest

from srlcore.economies import KrusellSmith
from tests.accuracy import draws, stress
from tests.accuracy.targets import Target, check

SEED = 0  # the defaults were chosen on this one, and on 1 to 13
FRESH_SEED = 14
HARD_DRAWS = {  # (seed, index)
    "hours at a kink": (0, 42),
    "zero income": (0, 50),
    "tiny g": (3, 27),
    "deep debts": (3, 58),
    "very rich households": (4, 114),
    "tiny z": (4, 173),
    "rare slumps": (5, 18),
    "a crowded kink": (5, 21),
    "tiny g beside slumps": (5, 83),
    "a deep slump that ends": (5, 140),
    "entrants who fear a disaster": (6, 10),
    "three steady states": (7, 195),
    "a tiny and slow g": (10, 6),
    "a small g beside a slow z": (11, 134),
    "a small z after a deep slump that ends": (12, 162),
    "a tiny g between enlarged nodes": (13, 78),
    "patient households and no net supply": (13, 142),
    "a slow slump that ends": (13, 129),
}
STALLING = 6, 10  # LSTD stalls just short of its tolerance, and SPG takes over


def verdicts(records):
    stress.print_summary(records)
    return Counter(map(stress.verdict, records))


@pytest.mark.slow
def test_two_hundred_draws():
    found = verdicts(stress.run_all(FRESH_SEED, range(210)))  # so that the oracles can judge at least 200
    right = found["right"] + found["right, with a concern"]
    judged = found.total() - found["unjudged"]
    check(
        "stress",
        Target("share that the oracles cannot judge", found["unjudged"] / found.total(), 0.05),
        Target("share of the rest that are not right", (judged - right) / judged, 0.01),
        Target("wrong without a concern", found["silently wrong"], 0),
        Target("share of the right that raise a concern", found["right, with a concern"] / max(right, 1), 0.05),
    )


@pytest.mark.slow
@pytest.mark.parametrize("name", HARD_DRAWS)
def test_hard_draws_are_right(name):
    record = stress.run(*HARD_DRAWS[name])
    assert record["right"]
    assert not record["in_place_of"] or HARD_DRAWS[name] == STALLING


def test_the_first_three_small_draws_are_right():
    """They share a shape, so the solver compiles once."""
    small = draws.Shape(KrusellSmith, income_points=3, z_points=5, g_points=0)
    indices = islice((index for index in count() if draws.shape(SEED, index) == small), 3)
    found = verdicts([stress.run(SEED, index) for index in indices])
    assert found["right"] + found["right, with a concern"] == 3
