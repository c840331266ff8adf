"""A file is replaced or deleted only while it holds what we put in it."""

import json
import tempfile
from pathlib import Path

import pytest
from hypothesis import given
from hypothesis import strategies as st

from srlcore import InputError, SrlError
from srlcore.runtime.files import Output, checksum, read_files, write_files

FILES = st.dictionaries(st.sampled_from(["a", "b", "in/c", "in/deep/d"]), st.sampled_from([b"1", b"2", b"3"]))


def visible(folder):
    return {name: content for name, content in read_files(folder).items() if not name.startswith(".srl/")}


@given(st.lists(st.tuples(st.booleans(), FILES), max_size=8))
def test_whatever_the_order_of_writers_the_users_bytes_survive_and_ours_are_current(turns):
    with tempfile.TemporaryDirectory() as name:
        folder, theirs, ours = Path(name), {}, {}
        for by_user, files in turns:
            if by_user:
                theirs |= {name: b"user " + content for name, content in files.items()}
                write_files(folder, theirs)
            elif files.keys() & theirs.keys():
                with pytest.raises(InputError, match=min(files.keys() & theirs.keys())):
                    Output(folder, "test").write(files)
            else:
                Output(folder, "test").write(ours := files)
            assert visible(folder) == ours | theirs


@pytest.mark.parametrize("make", [Path.mkdir, lambda path: path.symlink_to("nowhere")])
def test_a_folder_or_a_broken_link_is_in_the_way_too(tmp_path, make):
    make(tmp_path / "a")
    with pytest.raises(InputError, match="will not replace"):
        Output(tmp_path, "test").write({"b": b"1", "a": b"1"})
    assert [path.name for path in tmp_path.iterdir()] == ["a"]


def test_a_file_in_the_place_of_a_folder_is_named(tmp_path):
    (tmp_path / "in").write_text("mine")
    with pytest.raises(SrlError, match=f"folder {tmp_path / 'in'} is needed"):
        Output(tmp_path, "test").write({"a": b"1", "in/c": b"1"})
    assert visible(tmp_path) == {"in": b"mine"}


@pytest.mark.parametrize("ledger", ["{", "[1]", '{"a": 1}', json.dumps({"../outside": checksum(b"1")})])
def test_a_bad_ledger_vouches_for_nothing(tmp_path, ledger):
    write_files(tmp_path, {"outside": b"1", "out/a": b"1", "out/.srl/test.json": ledger.encode()})
    Output(tmp_path / "out", "test").write({"b": b"2"})
    assert (tmp_path / "outside").exists() and visible(tmp_path / "out") == {"a": b"1", "b": b"2"}


def test_a_write_that_is_cut_off_leaves_old_and_new_files_ours(tmp_path, monkeypatch):
    output, replace = Output(tmp_path, "test"), Path.replace
    output.write({"a": b"1", "b": b"1"})

    def fail_at_b(draft, path):
        if path.name == "b":
            raise KeyboardInterrupt
        replace(draft, path)

    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
        patch.setattr(Path, "replace", fail_at_b)
        output.write({"a": b"2", "b": b"2"})
    assert output.read() == visible(tmp_path) == {"a": b"2", "b": b"1"}
