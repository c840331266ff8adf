"""A chain is the process that was asked for, or says that it is not."""

import jax.numpy as jnp
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import srlcore
from srlcore.analysis import concerns
from srlcore.economies import HANK, Huggett, HuggettPE, KrusellSmith, MarkovChain, OpenHuggett, OpenHuggettPE, tauchen
from srlcore.results import catalog
from srlcore.solving.solver import for_recipe
from srlcore.storage import migrations
from tests.oracles.primitives import Chain, shock_chain
from tests.shared import SMALL

PERSISTENT = {"income_rho": 0.99, "income_sd": 0.9, "income_points": 7}


@given(st.floats(-0.9, 0.999), st.floats(0.001, 1.2), st.integers(2, 51))
def test_a_chain_has_the_persistence_and_spread_asked_for(rho, sd, points):
    made = Huggett().autoregressive_chain(rho, sd, points)
    chain = Chain(np.array(made.values), np.array(made.transition))
    assert np.sqrt(chain.variance) == pytest.approx(sd, rel=1e-6)
    assert 1 - chain.persistence == pytest.approx(1 - rho, rel=1e-6)
    assert (made.origin.rho, made.origin.sd) == pytest.approx((chain.persistence, np.sqrt(chain.variance)), abs=1e-6)


@pytest.mark.parametrize("kind", [Huggett, HuggettPE, KrusellSmith, HANK, OpenHuggett, OpenHuggettPE])
def test_the_published_recipe_keeps_the_papers_chains_and_grid(kind):
    economy = for_recipe(kind(sigma=2.5), srlcore.SPG(recipe="published"))
    assert economy.discretisation == "tauchen" and "wealth_points" not in economy.open_keys
    assert not concerns.of_chains(economy)
    for name, chain in {**economy.state_chains, **economy.shock_chains}.items():
        if chain.origin:
            expected = shock_chain(economy.settings(), name.removesuffix("_shock"))
            np.testing.assert_allclose(chain.transition, expected.transition, atol=1e-8)


@pytest.mark.parametrize(
    ("key", "methods"), [("auto", "rr"), ("tauchen", "tt"), ("rouwenhorst", "rr"), ("tauchen_if_close", "rt")]
)
def test_a_key_chooses(key, methods):
    economy = KrusellSmith(**PERSISTENT, discretisation=key)
    assert economy.income_chain.origin.method[0] + economy.shock_chains["z"].origin.method[0] == methods


def test_what_was_saved_without_the_key_keeps_tauchens_chain():
    saved = {"economy": {"name": "krusell_smith", "settings": PERSISTENT}, "method": {"name": "spg", "settings": {}}}
    restored = catalog.restore_economy(migrations.solution_settings(saved)["economy"])
    np.testing.assert_array_equal(restored.income_chain.transition, tauchen(0.99, 0.9, 7).transition)


@pytest.mark.parametrize(("settings", "kind"), [({}, "tauchen"), (PERSISTENT, "tauchen_if_close")])
def test_what_was_saved_with_the_former_default_keeps_its_chains(settings, kind):
    economy = {"name": "krusell_smith", "settings": {**settings, "discretisation": "auto"}}
    migrated = migrations.solution_settings({"economy": economy, "method": {"name": "spg", "settings": {}}})
    assert catalog.restore_economy(migrated["economy"]).discretisation == kind


@pytest.mark.filterwarnings("ignore::srlcore.AccuracyWarning")
@pytest.mark.parametrize("recipe", ["refined", "published"])
def test_the_default_calibration_is_no_spike(recipe):
    economies = [for_recipe(Huggett(**SMALL, income_sd=sd), srlcore.SPG(recipe=recipe)) for sd in (0.199, 0.2, 0.201)]
    low, middle, high = (srlcore.steady_state(economy).aggregates["r"] for economy in economies)
    assert middle == pytest.approx((low + high) / 2, abs=1e-5)


def test_a_poor_chain_of_the_published_recipe_is_a_concern():
    economy = for_recipe(KrusellSmith(**PERSISTENT), srlcore.SPG(recipe="published"))
    [concern] = concerns.of_chains(economy)
    assert "chain for income" in concern


ROWS = [[5 / 6, 1 / 6, 0], [1 / 12, 5 / 6, 1 / 12], [0, 1 / 6, 5 / 6]]


@pytest.mark.filterwarnings("ignore::srlcore.AccuracyWarning")
@pytest.mark.parametrize(
    ("values", "rows", "tolerance"),
    [
        ([0.5, 1, 1.5], ROWS, 1e-9),
        (jnp.array([0.5, 1, 1.5]), jnp.array(ROWS), 1e-6),
        ((1.5, 1, 0.5), tuple(map(tuple, ROWS)), 1e-9),
        ([0.5, 1, 1.5], [[0.833333, 0.166667, 0], [0.083333, 0.833333, 0.083335], [0, 0.166667, 0.833333]], 1e-5),
        ([0.5, 1, 1.5], np.round(ROWS, 2), 3e-3),
    ],
)
def test_a_chain_gives_the_same_however_it_is_typed(values, rows, tolerance):
    def price(chain):
        class Typed(Huggett):
            def income(self):
                return chain

        return srlcore.steady_state(Typed(**SMALL)).aggregates["q"]

    clean = MarkovChain(np.array([0.5, 1, 1.5]), np.array(ROWS))
    assert price(MarkovChain(values, rows)) == pytest.approx(price(clean), rel=tolerance)


@pytest.mark.parametrize(
    ("rows", "cause"),
    [
        ([[0.9, 0.3], [0.1, 0.7]], "Transpose"),
        ([[0.99, 0.02], [0.01, 0.98]], "Transpose"),
        ([[90, 10], [30, 70]], "Row 1 .* sums to 100"),
        ([[1.1, -0.1], [0.3, 0.7]], "negative"),
        ([0.9, 0.1], "2 rows of 2"),
    ],
)
def test_rows_that_are_no_probabilities_are_refused_with_the_cause(rows, cause):
    with pytest.raises(srlcore.InputError, match=cause):
        MarkovChain([1, 2], rows)


@given(st.integers(0, 10_000), st.integers(2, 6))
def test_the_long_run_of_any_chain_is_where_it_settles(seed, size):
    rng = np.random.default_rng(seed)
    links = rng.uniform(0.1, 1, (size, size)) * (rng.random((size, size)) < 0.3) + np.eye(size)
    chain = MarkovChain.from_rows(np.arange(size), links)
    limit = np.linalg.matrix_power(chain.transition, 2**16)
    transient = limit.sum(axis=0) < 1e-12
    start = transient if transient.any() else np.ones(size)
    np.testing.assert_allclose(chain.stationary, start @ limit / start.sum(), atol=1e-8)
    assert chain.is_irreducible == (limit > 1e-12).all()


def test_a_poor_chain_that_a_user_made_is_a_concern_unless_chosen():
    class Coarse(Huggett):
        def shocks(self):
            return {"z": tauchen(0.97, 0.02, 5).exp()}

    [concern] = concerns.of_chains(Coarse())
    assert "chain for z" in concern and "0.97 and 0.02 were asked for" in concern
    assert concerns.of_chains(Coarse(discretisation="rouwenhorst")) == [concern]
    assert concerns.of_chains(Coarse(discretisation="tauchen")) == []


def test_the_shares_of_permanent_types_tell_economies_apart():
    shares = [0.5, 0.5]

    class Types(Huggett):
        def household_state_chains(self):
            return {"skill": MarkovChain.permanent([0.9, 1.1], shares)}

    before = Types(wealth_points=10)
    hash(before)
    shares[:] = [0.8, 0.2]
    assert Types(wealth_points=10) != before
