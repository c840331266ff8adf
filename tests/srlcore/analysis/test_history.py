"""The user's own shocks and first distribution, as people keep them."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from srlcore import AccuracyWarning, InputError
from srlcore.analysis.first_distribution import on_grid
from srlcore.analysis.history import place, read_history
from srlcore.economies import HankZLB, MarkovChain
from srlcore.numerics.markov import rouwenhorst, tauchen
from tests.shared import HUGGETT, solved

Z = [1.01, 0.985, 1.0]


@pytest.fixture(scope="module")
def solution():
    return solved()


def saved(folder, content):
    (path := folder / "my file.csv").write_bytes(content if isinstance(content, bytes) else content.encode())
    return path


def test_a_simulation_fed_back_is_the_same(solution, tmp_path):
    path = solution.simulate(70, seed=4, burn_in=0)
    for shocks in (path, path.z, saved(tmp_path, path.to_csv())):
        pd.testing.assert_frame_equal(solution.simulate(shocks=shocks), path, atol=1e-10)
    np.testing.assert_allclose(solution.simulate(5, burn_in=60, shocks=path).q, path.q[60:65])


def test_a_shock_between_nodes_is_used_as_it_is(solution):
    low, high = HUGGETT.shock_chains["z"].values[7:9]
    first = [solution.simulate(shocks=[z]).iloc[0] for z in (low, 0.7 * low + 0.3 * high, high)]
    assert pytest.approx(0.7 * first[0].C + 0.3 * first[2].C) == first[1].C
    assert (first[1].q - first[0].q) / (first[2].q - first[0].q) == pytest.approx(0.3, abs=0.01)


def test_a_shock_to_discounting_is_not_rounded(solution):
    simulator = replace(solution.simulator, economy=HankZLB())
    np.testing.assert_allclose(read_history(simulator, {"xi": [1.003, 0.989]}, None).levels[:, 0], [1.003, 0.989])


def test_a_table_policy_takes_the_nearest_node_and_says_so():
    chain = rouwenhorst(0.9, 0.02, 5)
    states, used, concerns = place("z", chain, np.array([-0.015, 0.004]), between_nodes=False)
    assert list(states) == [1, 2] and list(used) == pytest.approx([-0.02, 0]) and "went to the nearest" in concerns[0]


def test_a_chain_of_regimes_takes_only_its_own_values():
    chain = MarkovChain.from_rows([1.01, 0.99], [[7, 1], [1, 7]])
    assert list(place("z", chain, np.array([0.99, 1.0101]), between_nodes=False)[0]) == [1, 0]
    with pytest.raises(InputError, match=r"1.004 is no state .* 1.01, 0.99"):
        place("z", chain, np.array([0.99, 1.004]), between_nodes=False)


@pytest.mark.parametrize("make", [tauchen, rouwenhorst])
@pytest.mark.parametrize(("sd", "points"), [(0.007, 7), (0.02, 51), (0.1, 51)])
def test_other_units_are_named_and_the_right_ones_pass(make, sd, points):
    logs = sd * np.random.default_rng(points).standard_normal(40).clip(-2.4, 2.4)
    level, rate = make(0.9, sd, points).exp(), make(0.9, sd, points)
    np.testing.assert_allclose(place("z", level, np.exp(logs), True)[1], np.exp(logs))
    np.testing.assert_allclose(place("z", rate, logs, True)[1], logs)
    for chain, asked, units in [
        (level, logs, "in logs"),
        (level, 100 * np.exp(logs), "an index of 100"),
        (level, -100 * (sd + np.abs(logs)), "deviations in per cent"),
        (rate, 100 * logs, "in per cent"),
        (rate, 1 + logs, "gross rates"),
    ]:
        with pytest.raises(InputError, match=f"not in the economy's units.*{units}"):
            place("z", chain, asked, True)


def test_a_value_beyond_the_chain_is_refused_with_its_own_line(solution, tmp_path):
    file = saved(tmp_path, "year,z\n2003,1\n2002,1\n2001,0.7\n")
    with pytest.raises(InputError, match=r"line 4: z = 0.7 is outside the range"):
        solution.simulate(shocks=file)
    with pytest.raises(InputError, match=r"line 4: z = 0.7 is outside the range"):
        solution.impulse_response(given=file)


def test_a_given_history_is_put_in_order_and_checked(solution):
    table = pd.DataFrame({"z": HUGGETT.shock_chains["z"].values[[8, 7, 6]]}, pd.Index([2001, 2002, 2003]))
    forward, backward = (solution.impulse_response(periods=3, draws=4, given=one) for one in (table, table[::-1]))
    pd.testing.assert_frame_equal(forward, backward)
    with pytest.raises(InputError, match="missing between 2001 and 2003"):
        solution.impulse_response(given=table.drop(2002))
    with pytest.raises(InputError, match="in logs"):
        solution.impulse_response(given={"z": -0.02})


def test_another_aggregate_is_not_taken_for_the_shock(solution):
    with pytest.raises(InputError, match="no column 'z'"):
        solution.simulate(shocks={"year": [2001, 2002], "q": [0.98, 0.99]})


def test_dates_are_kept(solution, tmp_path):
    file = saved(tmp_path, "Date;Z\n30.06.2001;1\n31.03.2001;0,985\n31.12.2000;1,01\n")
    assert list(solution.simulate(shocks=file).date)[1] == "31.03.2001"
    quarters = pd.period_range("2008Q3", periods=3, freq="Q")
    assert list(solution.simulate(shocks=pd.Series(Z, quarters)).date) == list(quarters)


def test_every_form_of_a_start_gives_the_same(solution, tmp_path):
    steady, usual = solution.steady, solution.simulate(shocks=Z, statistics=True)
    european = steady.cells.to_csv(sep=";", decimal=",", float_format="%.7g", index=False).upper()
    for start in (
        steady,
        5 * steady.distribution,
        steady.cells.sample(frac=1, random_state=0),
        saved(tmp_path, european),
    ):
        pd.testing.assert_frame_equal(solution.simulate(shocks=Z, start=start, statistics=True), usual, atol=2e-3)


def test_households_between_nodes_keep_their_mean_and_their_gap_from_supply_is_named(solution):
    with pytest.warns(AccuracyWarning) as caught:
        path = solution.simulate(2, start={"wealth": [-0.5, 0.2, 0.9]}, statistics=True)
    assert path.mean_wealth[0] == pytest.approx(0.2) and path.share_negative[0] == pytest.approx(1 / 3)
    assert "Nobody in the economy pays" in str(caught[0].message)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("wealth,mass\n0,1\n-2,1\n", "line 3: wealth -2 is off the grid"),
        ("wealth,mass\n0,-1\n", "line 2: the mass -1 is negative"),
        ("wealth,mass\n0,0\n", "every mass is zero"),
        ("income,wealth\n7,0\n", "line 2: income 7 is no state"),
        ("wealth,wgt\n0,5\n", "'wgt' is unknown"),
        ("e,wealth,mass\n0.55,0,1\n", "no column 'income', and its column 'e' is unknown"),
        ("Incme,wealth\n0.55,0\n", "Rename it income if"),
        ("skill,wealth,mass\nlow,0,1\nhigh,1,1\n", "'skill' is unknown"),
        ("group,wealth,mass\nlow,0,1\nlow,1,1\nhigh,1,1\n", "'group' is unknown"),
        (",wealth,mass\n0.55,0,1\n1.8,1,1\n", "column 1 is unknown"),
        ("wealth,value\n0,3\n1,1\n", "'value' is unknown"),
        ("wealth,share,weight\n0,1,1\n1,1,3\n", "different masses in 'weight' and 'share'"),
        ("year,wealth,mass\n2001,0,1\n2004,1,1\n", "several values of 'year'"),
        ("wealth,mass\n-1,0.4\n2,0.6\n0.8,1\n", "line 4: this looks like the total"),
        ("wealth,mass\n1,500\n-1,200\n2,300\n", "line 2: this looks like the total"),
        ("wealth\n1\n2\n0\n4\n1\n8\n", "line 7: this looks like the total"),
        ("name,wealth\nA,1\nB,2\nMean,1.5\n", "line 4: this looks like the total"),
        ("group,wealth,mass\nA,1,2\nB,2,2\nTotal,0,3\n", "line 4: this total is not that of the other rows"),
        ("wealth;mass\n0,5;1.200\n1;800\n", "line 2: .*decimals or thousands"),
        ('wealth,mass\n0,"1,250"\n', "decimals or thousands"),
    ],
)
def test_a_bad_start_is_refused(solution, tmp_path, content, message):
    with pytest.raises(InputError, match=message):
        solution.simulate(2, start=saved(tmp_path, content))


def masses(start):
    return on_grid(HUGGETT, start, HUGGETT.income_chain.stationary)


@pytest.mark.parametrize(
    "content",
    [
        "group,wealth,mass\nlow,-1,0.25\nmiddle,0.5,0.5\nhigh,2,0.25\nTotal,0.5,1\n",
        "wealth,weight\nTOTAL,8\n-1,2\n0.5,4\n2,2\n",
        "id,wealth\n1,-1\n2,0.5\n3,0.5\n4,2\nSum:,2\n",
        "wealth,share,notes\n-1,25%,total loss\n2,25%,\n0.5,50%,\n\nSource: a survey\n",
        "wealth mass\n-1 1\n0.5 2\n2 1\n",
    ],
)
def test_totals_and_notes_are_not_households(tmp_path, content):
    mass = masses(saved(tmp_path, content))
    np.testing.assert_allclose(mass, masses({"wealth": [-1, 0.5, 0.5, 2]}), atol=1e-15)
    assert mass[:, 0].sum() == pytest.approx(0.25) and mass.sum(axis=0) @ HUGGETT.grid.nodes == pytest.approx(0.5)


def test_states_in_an_index_count(solution):
    cells = solution.steady.cells.query("income < 0.9").sample(frac=1, random_state=0)
    expected = np.zeros(HUGGETT.cells)
    expected[0] = solution.steady.distribution[0] / solution.steady.distribution[0].sum()
    for start in (cells.set_index("income"), cells.groupby(["wealth", "income"]).mass.sum(), cells.assign(age=40)):
        np.testing.assert_allclose(masses(start), expected, atol=1e-12)


def test_more_periods_than_shocks_and_masses_of_another_shape_are_refused(solution):
    with pytest.raises(InputError, match="need 9 rows"):
        solution.simulate(9, shocks=Z)
    with pytest.raises(InputError, match=r"shape \(3, 60\)"):
        solution.simulate(2, start=np.ones((3, 50)))
