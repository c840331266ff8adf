"""Programs on disk save a later process its compiling, and whatever befalls them costs only time."""

import os
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor

import pytest

from srlcore.runtime import cache

PROGRAM = """
import collections, jax
from srlcore.economies import Huggett
from srlcore.equilibrium.steady_state import steady_state
events = collections.Counter()
jax.monitoring.register_event_listener(lambda event, **_: events.update([event.rpartition("/")[2]]))
q = steady_state(Huggett(wealth_points=20, beta=%s)).aggregates["q"]
print(events["cache_hits"], events["cache_misses"], q)
"""


@pytest.fixture
def folder(tmp_path, monkeypatch):
    monkeypatch.setenv("SRL_CACHE", str(tmp_path / "cache"))
    return tmp_path / "cache" / "programs"


def in_another_process(beta):
    done = subprocess.run([sys.executable, "-c", PROGRAM % beta], capture_output=True, text=True, check=True)
    assert not done.stderr
    return tuple(map(float, done.stdout.split()))


def test_a_later_process_compiles_only_what_was_damaged_even_at_another_calibration(folder):
    hits, misses, price = in_another_process(0.96)
    files = sorted(folder.iterdir())
    assert misses == len(files) > 2
    assert folder.stat().st_mode & 0o077 == 0 and all(file.stat().st_mode & 0o077 == 0 for file in files)
    assert in_another_process(0.95)[:2] == (hits + misses, 0)
    files[0].write_bytes(files[0].read_bytes()[:-9])
    files[1].write_bytes(files[2].read_bytes())
    assert in_another_process(0.96) == (hits + misses - 2, 2, price)


def test_a_folder_that_cannot_be_made_is_done_without(folder):
    folder.parent.write_text("a file of the user's")
    cache.Programs().put("key", b"program")
    assert cache.Programs().get("key") is None and folder.parent.read_text() == "a file of the user's"


@pytest.mark.parametrize("word", ["off", "OFF", "0", "false"])
def test_it_can_be_turned_off(tmp_path, monkeypatch, word):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path))
    monkeypatch.setenv("SRL_CACHE", word)
    cache.Programs().put("key", b"program")
    assert cache.Programs().get("key") is None and not list(tmp_path.iterdir())


def test_a_program_that_others_could_have_written_is_not_run(folder):
    cache.Programs().put("key", b"program")
    assert cache.Programs().get("key") == b"program"
    next(folder.iterdir()).chmod(0o666)
    assert cache.Programs().get("key") is None


def test_readers_never_see_half_a_program(folder):
    versions = [bytes([number]) * 300_000 for number in range(4)]
    cache.Programs().put("key", versions[0])

    def write_and_read(turn):
        cache.Programs().put("key", versions[turn % 4])
        return cache.Programs().get("key")

    with ThreadPoolExecutor(4) as workers:
        assert all(program in versions for program in workers.map(write_and_read, range(60)))
    assert len(list(folder.iterdir())) == 1


def test_the_longest_unused_programs_and_abandoned_drafts_go_and_other_files_stay(folder, monkeypatch):
    programs = cache.Programs()
    for key in "abc":
        programs.put(key, key.encode() * 1000)
    for name in ("notes.txt", "mine.program", "srlcore-abcd1234.draft"):
        (folder / name).write_bytes(bytes(5000))
    for path in folder.iterdir():
        os.utime(path, (0, 0))
    programs.get("b")
    monkeypatch.setattr(cache, "MAX_BYTES", 2500)
    cache.Programs().put("d", b"d" * 1000)
    assert [key for key in "abcd" if programs.get(key)] == ["b", "d"]
    assert {path.name for path in folder.iterdir() if len(path.name) < 64} == {"notes.txt", "mine.program"}


@pytest.mark.parametrize(("key", "value", "seconds"), [(cache.THRESHOLD, 5, 5), ("jax_compilation_cache_dir", "x", 1)])
def test_the_user_s_own_settings_of_jax_s_cache_stand(tmp_path, key, value, seconds):
    lines = f"import jax; jax.config.update({key!r}, {value!r}); import srlcore; print(jax.config.{cache.THRESHOLD})"
    assert float(subprocess.check_output([sys.executable, "-c", lines], cwd=tmp_path)) == seconds
