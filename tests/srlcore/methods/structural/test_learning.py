"""Each method and recipe reaches an accuracy that its own start does not."""

import pytest

from srlcore import DSPG, SPG, LaggedSPG
from srlcore.economies import KrusellSmith, OpenHuggett
from tests.shared import ACCURATE, HUGGETT, solved

OPEN = OpenHuggett(wealth_points=60)
CAPITAL = KrusellSmith(**ACCURATE)
SHORT = {"recipe": "published", "trajectories": 4, "epochs": 200, "horizon": 100}


@pytest.mark.filterwarnings("ignore::srlcore.AccuracyWarning")
@pytest.mark.parametrize(
    ("economy", "method", "limit"),
    [
        (CAPITAL, SPG(), 3e-4),
        (CAPITAL, LaggedSPG(), 3e-4),
        (OPEN, DSPG(trajectories=8), 1e-3),
        (HUGGETT, SPG(**SHORT), 5e-3),
        pytest.param(HUGGETT, LaggedSPG(**SHORT), 5e-3, marks=pytest.mark.slow),
        pytest.param(OPEN, DSPG(**SHORT).replace(horizon=None), 5e-3, marks=pytest.mark.slow),
    ],
    ids=lambda part: f"{part.name}-{part.recipe}" if hasattr(part, "recipe") else "",
)
def test_the_euler_error_is_met_by_training_and_not_without_it(economy, method, limit):
    trained, untrained = (solved(economy, one).summary for one in (method, method.untrained()))
    print(trained["euler_error"], untrained["euler_error"])
    assert trained["euler_error"] < limit < untrained["euler_error"]
    assert not untrained["converged"]
    # DSPG's paper has a fixed length, so a shorter run has not finished.
    assert trained["converged"] == ((method.name, method.recipe) != ("dspg", "published"))
