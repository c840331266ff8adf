"""A solution's files: valid JSON, checked when read, and whole wherever a save is cut off."""

import json
import math
import os
import shutil
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from srlcore import InputError
from srlcore.runtime import valid_json
from srlcore.runtime.files import read_files, write_files
from srlcore.storage import formats, solution_folder

RELEASES = Path(__file__).parents[2] / "releases"
MINE = {"notes.txt": b"mine", ".draft-of-my-paper": b"mine", "figures/a.png": b"mine"}
VALUES = st.recursive(
    st.none() | st.floats() | st.sampled_from(["NaN", "inf", "$float"]),
    lambda parts: st.lists(parts) | st.dictionaries(st.sampled_from("ab"), parts),
)


def stored(number, arrays=None):
    description = {"economy": {"name": "huggett", "settings": {"beta": 0.96}}, "method": {"name": "", "settings": {}}}
    history = pd.DataFrame({"epoch": [1, 2], "value": [math.nan, number], "never": math.nan, "worst": -math.inf})
    policy = {"actions": np.full(3, number if arrays is None else arrays)}
    return formats.Stored(description, {"number": number, "bound": math.inf}, history, {"policy": policy})


def held(folder):
    found = formats.read_solution(folder)
    return found.summary["number"], found.groups["policy"]["actions"][0]


def cuts(folder, solution, monkeypatch):
    """Save, and return a copy of the folder as a kill before each step would leave it."""
    copies = []

    def copying(step):
        def call(*arguments, **options):
            copies.append(shutil.copytree(folder, folder.with_name(f"{folder.name}-{len(copies)}")))
            return step(*arguments, **options)

        return call

    with monkeypatch.context() as patch:
        for name in ("fsync", "replace", "unlink"):
            patch.setattr(os, name, copying(getattr(os, name)))
        formats.write_solution(folder, solution)
    return list({tuple(read_files(copy).items()): copy for copy in copies}.values())


@pytest.mark.parametrize("arrays", [2, 1], ids=["new arrays", "the same arrays"])
def test_a_save_that_is_cut_off_leaves_the_old_or_the_new_and_so_does_the_next(tmp_path, monkeypatch, arrays):
    write_files(folder := tmp_path / "run", MINE)
    formats.write_solution(folder, stored(1))
    first_cuts = cuts(folder, stored(2, arrays), monkeypatch)
    assert {held(cut) for cut in first_cuts} == {(1, 1), (2, arrays)}
    for cut in first_cuts:
        before = held(cut)
        solution_folder.require_free(cut)
        assert {held(again) for again in cuts(cut, stored(3), monkeypatch)} == {before, (3, 3)}
        assert read_files(cut).keys() == {*MINE, *solution_folder.FILES}
        assert MINE.items() <= read_files(cut).items()
        assert json.loads((cut / "summary.json").read_bytes())["number"] == 3


def test_a_first_save_that_is_cut_off_is_no_obstacle(tmp_path, monkeypatch):
    for cut in cuts(tmp_path / "run", stored(1), monkeypatch):
        assert solution_folder.is_empty_or_solution(cut)
        formats.write_solution(cut, stored(2))
        assert held(cut) == (2, 2) and read_files(cut).keys() == set(solution_folder.FILES)


def test_saves_and_loads_at_the_same_time_take_turns(tmp_path):
    def save_and_load(number):
        formats.write_solution(tmp_path, stored(number))
        return held(tmp_path)

    with ThreadPoolExecutor(4) as pool:
        assert all(number == arrays for number, arrays in pool.map(save_and_load, range(12)))


def test_a_users_file_with_the_next_manifests_name_is_kept(tmp_path):
    formats.write_solution(tmp_path, stored(1))
    (tmp_path / "solution.next.json").write_text("{}")
    with pytest.raises(InputError, match=r"will not replace .*solution\.next\.json"):
        formats.write_solution(tmp_path, stored(2))
    assert held(tmp_path) == (1, 1)


@pytest.mark.parametrize(
    ("old", "new"),
    [("0.96", "0.95"), ('"number": 1', '"number": 2'), ("own_sha256", "other"), ("{", "[" * 5000), ("}", "")],
)
def test_a_changed_manifest_is_damaged(tmp_path, old, new):
    formats.write_solution(tmp_path, stored(1))
    path = tmp_path / "solution.json"
    path.write_text(path.read_text().replace(old, new, 1))
    with pytest.raises(InputError, match="damaged"):
        formats.read_solution(tmp_path)


def test_other_line_endings_and_indentation_are_no_damage(tmp_path):
    formats.write_solution(tmp_path, stored(1))
    manifest = tmp_path / "solution.json"
    manifest.write_text(json.dumps(json.loads(manifest.read_bytes()), indent=4))
    for name in ("solution.json", "summary.json", "history.csv"):
        (tmp_path / name).write_bytes((tmp_path / name).read_bytes().replace(b"\n", b"\r\n"))
    assert held(tmp_path) == (1, 1)
    formats.write_solution(tmp_path, stored(2))
    assert held(tmp_path) == (2, 2)


def test_numbers_that_are_not_finite_are_valid_json_and_come_back(tmp_path):
    formats.write_solution(tmp_path, solution := stored(1))
    for path in tmp_path.glob("*.json"):
        json.loads(path.read_bytes(), parse_constant=pytest.fail)
    assert formats.read_solution(tmp_path).summary == solution.summary
    pd.testing.assert_frame_equal(formats.read_solution(tmp_path).history, solution.history)
    pd.testing.assert_frame_equal(pd.read_csv(tmp_path / "history.csv"), solution.history)


@given(VALUES)
def test_any_value_comes_back_from_valid_json(value):
    json.loads(text := valid_json.dumps(value), parse_constant=pytest.fail)
    assert repr(valid_json.loads(text)) == repr(value)


@pytest.mark.parametrize("name", ["stored/format-1-grid", "0.2.0/solutions/format-1", "0.2.0/solutions/format-2"])
def test_a_releases_solution_can_be_replaced(tmp_path, name):
    folder = shutil.copytree(RELEASES / name, tmp_path / "run")
    formats.write_solution(folder, stored(1))
    assert held(folder) == (1, 1)
