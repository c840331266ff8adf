"""Programs on disk save a later process its compiling, and whatever befalls them costs only time."""

import os
import subprocess
import sys

import jax
import pytest

from srlcore.runtime import cache

STEADY_STATE = """
import collections, jax, srlcore, warnings
warnings.simplefilter("ignore", srlcore.AccuracyWarning)
events = collections.Counter()
jax.monitoring.register_event_listener(lambda event, **_: events.update([event.rpartition("/")[2]]))
q = srlcore.steady_state(srlcore.economies.Huggett(wealth_points=20, beta=%s)).aggregates["q"]
print(events["cache_hits"], events["cache_misses"], q)
"""
FOLDER_DELETED = """
import jax, os, shutil
from srlcore.runtime.compiling import prepare_compiler
jax.numpy.cos(0.0)
prepare_compiler()
jax.numpy.sin(0.0)
[program] = os.listdir(jax.config.jax_compilation_cache_dir)
shutil.rmtree(jax.config.jax_compilation_cache_dir)
print(jax.numpy.exp(0.0))
"""


@pytest.fixture
def chosen(tmp_path, monkeypatch):
    monkeypatch.setenv("SRL_CACHE", str(tmp_path / "cache"))
    monkeypatch.delenv("JAX_COMPILATION_CACHE_DIR", raising=False)
    return tmp_path / "cache"


@pytest.fixture
def configure():
    """Changes JAX's settings for one test. Its cache stays where it is, as long as the test compiles nothing."""
    before = {key: jax.config.values[key] for key in (cache.THRESHOLD, "jax_compilation_cache_dir")}
    yield jax.config.update
    for key, value in before.items():
        jax.config.update(key, value)


def in_another_process(script):
    done = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True)
    assert not done.returncode and not done.stderr, done.stderr
    return tuple(map(float, done.stdout.split()))


def test_a_later_process_compiles_only_what_was_damaged_even_at_another_calibration(chosen):
    hits, misses, price = in_another_process(STEADY_STATE % 0.96)
    [folder] = chosen.iterdir()
    files = sorted(folder.iterdir())
    assert misses == len(files) > 2
    assert chosen.stat().st_mode & 0o077 == folder.stat().st_mode & 0o077 == 0
    assert in_another_process(STEADY_STATE % 0.95)[:2] == (hits + misses, 0)
    content = bytearray(files[0].read_bytes())
    content[len(content) // 2] ^= 0xFF
    files[0].write_bytes(content)
    files[1].write_bytes(files[1].read_bytes()[:-9])
    files[2].write_bytes(b"")
    assert in_another_process(STEADY_STATE % 0.96) == (hits + misses - 3, 3, price)
    assert files[2].stat().st_size > 0


def test_it_starts_after_jax_has_and_its_folder_can_be_deleted_meanwhile(chosen):
    assert in_another_process(FOLDER_DELETED) == (1.0,)


def test_a_folder_that_cannot_be_made_is_done_without(chosen):
    chosen.write_text("a file of the user's")
    assert cache.program_folder() is None and chosen.read_text() == "a file of the user's"


@pytest.mark.parametrize("word", ["off", "OFF", "0", "false"])
def test_it_can_be_turned_off(tmp_path, monkeypatch, word):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path))
    monkeypatch.setenv("SRL_CACHE", word)
    assert cache.program_folder() is None and not list(tmp_path.iterdir())


@pytest.mark.parametrize(
    ("outer", "inner", "is_used"),
    [(0o755, 0o700, True), (0o1777, 0o700, True), (0o775, 0o700, False), (0o757, 0o700, False), (0o755, 0o755, False)],
)
def test_programs_that_others_could_have_written_are_not_run(chosen, caplog, outer, inner, is_used):
    folder = cache.program_folder()
    chosen.chmod(outer)
    folder.chmod(inner)
    assert cache.program_folder() == (folder if is_used else None)
    assert (f"Make {chosen} and its folders private" in caplog.text) != is_used


def test_another_user_s_folder_is_not_used(chosen, monkeypatch):
    assert cache.program_folder()
    monkeypatch.setattr(os, "getuid", lambda: chosen.stat().st_uid + 1)
    assert cache.program_folder() is None


def test_each_kind_of_processor_has_its_own_programs(chosen, monkeypatch):
    ours = cache.program_folder()
    monkeypatch.setattr(cache, "processor_fact", lambda name: "sse2")
    assert cache.program_folder() not in (ours, None)


def test_the_longest_unused_programs_and_unfinished_ones_go_and_other_files_stay(tmp_path):
    *programs, unfinished = (tmp_path / f"jit_step-{digit * 64}-cache" for digit in "01234")
    for written, path in enumerate([mine := tmp_path / "my-cache", *programs]):
        path.write_bytes(bytes(1000))
        os.utime(path, (100 if path == programs[1] else written, written))
    unfinished.write_bytes(bytes(8192))
    cache.trim(tmp_path, 20_000)
    assert set(tmp_path.iterdir()) == {mine, *programs}
    cache.trim(tmp_path, 2500)
    assert set(tmp_path.iterdir()) == {mine, programs[1], programs[3]}


def test_the_user_s_own_folder_for_jax_s_cache_stands(chosen, configure):
    configure("jax_compilation_cache_dir", "mine")
    configure(cache.THRESHOLD, 1.0)
    cache.keep_compiled_programs()
    assert (jax.config.jax_compilation_cache_dir, jax.config.values[cache.THRESHOLD]) == ("mine", 1.0)
    assert not chosen.exists()


def test_the_user_s_own_threshold_stands(chosen, configure):
    configure("jax_compilation_cache_dir", None)
    configure(cache.THRESHOLD, 5.0)
    cache.keep_compiled_programs()
    assert jax.config.jax_compilation_cache_dir == str(cache.program_folder())
    assert jax.config.values[cache.THRESHOLD] == 5.0
