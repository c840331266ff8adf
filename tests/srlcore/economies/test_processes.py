"""A chain is the process that was asked for, or says that it is not."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from srlcore.analysis import concerns
from srlcore.economies import HANK, Huggett, HuggettPE, KrusellSmith, MarkovChain, OpenHuggett, OpenHuggettPE, tauchen
from srlcore.equilibrium.steady_state import SteadyState
from srlcore.results import catalog
from srlcore.storage import migrations
from tests.oracles.primitives import Chain, shock_chain

PERSISTENT = {"income_rho": 0.99, "income_sd": 0.9, "income_points": 7}


@given(st.floats(-0.9, 0.999), st.floats(0.001, 1.2), st.integers(2, 51))
def test_a_chain_has_the_persistence_and_spread_asked_for(rho, sd, points):
    made = Huggett().autoregressive_chain(rho, sd, points)
    chain = Chain(np.array(made.values), np.array(made.transition))
    assert np.sqrt(chain.variance) == pytest.approx(sd, rel=0.0401)
    assert 1 - chain.persistence == pytest.approx(1 - rho, rel=0.0801)
    assert (made.origin.rho, made.origin.sd) == pytest.approx((chain.persistence, np.sqrt(chain.variance)), abs=1e-6)


@pytest.mark.parametrize("kind", [Huggett, HuggettPE, KrusellSmith, HANK, OpenHuggett, OpenHuggettPE])
def test_the_papers_keep_their_chains_whatever_else_changes(kind):
    economy = kind(sigma=2.5)
    for name, chain in {**economy.state_chains, **economy.shock_chains}.items():
        if chain.origin:
            expected = shock_chain(economy.settings(), name.removesuffix("_shock"))
            np.testing.assert_allclose(chain.transition, expected.transition, atol=1e-8)


@pytest.mark.parametrize(("key", "methods"), [("auto", "rt"), ("tauchen", "tt"), ("rouwenhorst", "rr")])
def test_a_key_chooses(key, methods):
    economy = KrusellSmith(**PERSISTENT, discretisation=key)
    assert economy.income_chain.origin.method[0] + economy.shock_chains["z"].origin.method[0] == methods


def test_what_was_saved_without_the_key_keeps_tauchens_chain():
    saved = {"economy": {"name": "krusell_smith", "settings": PERSISTENT}, "method": {"name": "spg", "settings": {}}}
    restored = catalog.restore_economy(migrations.solution_settings(saved)["economy"])
    np.testing.assert_array_equal(restored.income_chain.transition, tauchen(0.99, 0.9, 7).transition)


def test_a_poor_chain_that_a_user_made_is_a_concern_unless_chosen():
    class Coarse(Huggett):
        def shocks(self):
            return {"z": tauchen(0.97, 0.02, 5).exp()}

    [concern] = concerns.of_economy(Coarse(), SteadyState({}))
    assert "chain for z" in concern and "0.97 and 0.02 were asked for" in concern
    assert concerns.of_economy(Coarse(discretisation="rouwenhorst"), SteadyState({})) == [concern]
    assert concerns.of_economy(Coarse(discretisation="tauchen"), SteadyState({})) == []


def test_the_shares_of_permanent_types_tell_economies_apart():
    shares = [0.5, 0.5]

    class Types(Huggett):
        def household_state_chains(self):
            return {"skill": MarkovChain.permanent([0.9, 1.1], shares)}

    before = Types(wealth_points=10)
    hash(before)
    shares[:] = [0.8, 0.2]
    assert Types(wealth_points=10) != before
