"""A checkpoint holds its resolved settings and named arrays."""

import numpy as np
import pytest

import srlcore
from srlcore import SPG, InputError
from srlcore.economies import Huggett
from srlcore.methods.structural.base import StructuralMethod
from srlcore.storage.formats import read_checkpoint, write_checkpoint
from tests.shared import SMALL

ECONOMY, METHOD = Huggett(**SMALL), SPG(epochs=4, trajectories=4)
pytestmark = pytest.mark.filterwarnings("ignore::srlcore.AccuracyWarning")


@pytest.fixture(scope="module")
def run():
    saved = []
    return srlcore.solve(ECONOMY, METHOD, on_checkpoint=saved.append, checkpoint_seconds=0), saved[1]


def test_it_goes_on_with_its_own_settings_after_a_default_has_changed(run, monkeypatch):
    whole, saved = run
    usual = StructuralMethod.refined_defaults
    monkeypatch.setattr(StructuralMethod, "refined_defaults", lambda *given: usual(*given) | {"horizon": 7})
    assert METHOD.for_economy(ECONOMY).horizon == 7
    resumed = srlcore.solve(ECONOMY, METHOD, resume=saved)
    assert resumed.method == whole.method
    np.testing.assert_array_equal(resumed.parameters["actions"], whole.parameters["actions"])


@pytest.mark.parametrize(
    ("economy", "method", "seed", "cause"),
    [
        (ECONOMY.replace(beta=0.95), METHOD, 0, "economy.beta is 0.96, and this solve's is 0.95"),
        (ECONOMY, METHOD.replace(trajectories=None), 0, "method.trajectories is 4"),
        (ECONOMY, METHOD.replace(horizon=9), 0, "method.horizon is 96"),
        (ECONOMY, srlcore.LaggedSPG(epochs=4, trajectories=4), 0, "method is 'spg'"),
        (ECONOMY, METHOD, 1, "seed is 0"),
    ],
)
def test_another_run_is_refused_by_the_key_that_differs(run, economy, method, seed, cause):
    with pytest.raises(InputError, match=f"its {cause}"):
        srlcore.solve(economy, method, seed, resume=run[1])


def test_arrays_are_found_by_name_in_any_order_and_a_missing_one_is_named(run):
    whole, checkpoint = run[0], read_checkpoint(run[1])
    arrays = dict(reversed(checkpoint.arrays.items()))
    resumed = srlcore.solve(ECONOMY, METHOD, resume=write_checkpoint(checkpoint._replace(arrays=arrays)))
    np.testing.assert_array_equal(resumed.parameters["actions"], whole.parameters["actions"])
    del arrays["shared/parameters/actions"]
    with pytest.raises(InputError, match=r"damaged .*shared/parameters/actions"):
        srlcore.solve(ECONOMY, METHOD, resume=write_checkpoint(checkpoint._replace(arrays=arrays)))
