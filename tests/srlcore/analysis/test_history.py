"""The user's own shocks and first distribution, as people keep them."""

import numpy as np
import pandas as pd
import pytest

from srlcore import AccuracyWarning, InputError
from srlcore.analysis.history import place
from srlcore.economies import MarkovChain
from tests.shared import HUGGETT, solved

Z = [1.01, 0.985, 1.0]
SAVED = {
    "plain": "z\n1.01\n0.985\n1\n",
    "no header": "1.01\n0.985\n1",
    "no header, decimal commas": "1,01\r\n0,985\r\n1\r\n",
    "no header, title and dates": "My own series\n2001Q1,1.01\n2001Q2,0.985\n2001Q3,1\n",
    "one column, decimal commas": "Z\n1,010\n0,985\n1,000\n",
    "semicolons": "\ufeffProductivity, 2001;\n;\nDate;Z\n31.12.2000;1,01\n\n31.03.2001;0,985\n30.06.2001;1\n;\n",
    "a title with the name": "Shock, z\ndate,z,note\n2001-01-01,1.01,=A1\n2001-02-01,0.985,\n2001-03-01,1,ok\n",
    "quoted commas": 'sep=,\n"t"," z "\n0,"1,01"\n1,"0,985"\n2,1\n',
    "tabs, old line ends": "year\tquarter\tz\r2001\t3\t1.01\r2001\t4\t9.85E-1\r2002\t1\t100%\r",
    "no header, years": "2001,1.01\n2002,0.985\n2003,1\n",
    "stata": "date,z,T\n31mar2001,1.01,2\n30jun2001,0.985,2\n30sep2001,1,2\n",
    "german": "Monat;z\nFeb 2001;1,01\nMrz 2001;0,985\nApr 2001;1\n",
    "numpy": "# z\n1.01e+00\n9.85e-01\n1.0e+00\n",
    "pandas": ",z\n0,1.01\n1,0.985\n2,1.0\n",
    "utf-16": "z\n1.01\n0.985\n1\n".encode("utf-16"),
    "windows": "Productivité totale\nz\n1.01\n0.985\n1\n".encode("cp1252"),
}
REFUSED = {
    "": "is empty",
    "z\n": "no rows of numbers",
    "tfp\n1.01\n": "no column 'z', only: tfp",
    "z,z\n1,1\n": "2 columns named 'z'",
    "z\n1.01\n\nn/a\n": "line 4: z is 'n/a'",
    "z\n1.01\nnan\n": "line 3: z is 'nan'",
    "date,z\n2001,1\n2002,\n": "line 3: z is empty",
    "date,z\n2001,1,01\n": "line 2: it has 3 cells",
    "z\n1.01\n0,99\n": "line 3: .*different decimal marks",
    "date,z\n2002Q1,1\n2001Q4,1\n": "line 3: .*oldest first",
    "date,z\n03/01/2001,1\n02/01/2001,1\n01/01/2001,1\n": "line 3: .*oldest first",
    "Month;z\nJan-00;1\nDec-99;1\n": "line 3: .*oldest first",
    "date,z\n2001,1\n2001,1\n": "line 3: 2001 is there twice",
    "date,z\n2001,1\nMean,1\n": "line 3: 'Mean' is no date",
    "date,z\n01oct2001,1\n01jul2001,1\n": "line 3: .*oldest first",
    "year,quarter,z\n2001,4,1\n2001,3,1\n": "line 3: .*oldest first",
    'z\n1\n""\n1\n': "line 3: z is empty",
    "1.0;1.1;1.2\n": "several columns and no header",
    "PK\0\0": "save its sheet as CSV",
}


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


def test_a_coarse_chain_takes_the_nearest_node_and_says_so():
    chain = MarkovChain.from_rows([1.01, 0.99], [[7, 1], [1, 7]])
    states, used, concerns = place("z", chain, np.array([0.995, 1.004]), between_nodes=False)
    assert (list(states), list(used)) == ([1, 0], [0.99, 1.01]) and "went to the nearest" in concerns[0]


def test_a_shock_in_the_wrong_units_gets_a_concern(solution):
    with pytest.warns(AccuracyWarning) as caught:
        path = solution.simulate(shocks={"z": [1.0, 0.01, -0.02]})
    assert "outside the trained range" in path.attrs["concerns"][0] and "2 periods from period 1" in str(
        caught[0].message
    )


@pytest.mark.parametrize("kind", SAVED)
def test_files_are_read_as_people_save_them(solution, tmp_path, kind):
    np.testing.assert_allclose(solution.simulate(shocks=saved(tmp_path, SAVED[kind])).z, Z)


def test_a_blank_row_that_may_be_a_missing_value_is_named(solution, tmp_path):
    with pytest.warns(AccuracyWarning, match="Line 4 .* is blank"):
        np.testing.assert_allclose(solution.simulate(shocks=saved(tmp_path, "z\n1.01\n0.985\n\n1\n")).z, Z)


def test_dates_are_kept(solution, tmp_path):
    assert list(solution.simulate(shocks=saved(tmp_path, SAVED["semicolons"])).date)[1] == "31.03.2001"
    quarters = pd.period_range("2008Q3", periods=3, freq="Q")
    assert list(solution.simulate(shocks=pd.Series(Z, quarters)).date) == list(quarters)


@pytest.mark.parametrize("content", REFUSED)
def test_a_bad_file_is_refused_with_its_line(solution, tmp_path, content):
    with pytest.raises(InputError, match=REFUSED[content]):
        solution.simulate(shocks=saved(tmp_path, content))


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
        ("wealth,wgt\n0,5\n", "no column 'mass', and 'wgt'"),
        ("wealth;mass\n0,5;1.200\n1;800\n", "line 2: .*decimals or thousands"),
        ('wealth,mass\n0,"1,250"\n', "decimals or thousands"),
    ],
)
def test_a_bad_start_is_refused(solution, tmp_path, content, message):
    with pytest.raises(InputError, match=message):
        solution.simulate(2, start=saved(tmp_path, content))


def test_more_periods_than_shocks_and_masses_of_another_shape_are_refused(solution):
    with pytest.raises(InputError, match="need 9 rows"):
        solution.simulate(9, shocks=Z)
    with pytest.raises(InputError, match=r"shape \(3, 60\)"):
        solution.simulate(2, start=np.ones((3, 50)))
