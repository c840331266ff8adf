"""A long session does not crash at Linux's limit on regions of memory. Each test has a process of its own."""

import subprocess
import sys

import pytest

from srlcore.runtime.compiling import REGION_LIMIT

pytestmark = [pytest.mark.slow, pytest.mark.skipif(not REGION_LIMIT.exists(), reason="only Linux has the limit")]

NEARLY_FULL = """
import mmap, jax, numpy as np
from srlcore.runtime.compiling import REGION_LIMIT, mapped_regions, prepare_compiler

prepare_compiler()
total = jax.jit(lambda x: jax.numpy.cos(x).sum())
total(np.zeros(1))
taken = [mmap.mmap(-1, mmap.PAGESIZE) for _ in range(int(REGION_LIMIT.read_text()) - mapped_regions() - 800)]
assert all(total(np.zeros(size)) == size for size in range(2, 200))
"""

FORGETTING_OFTEN = """
import itertools, jax, srlcore
from srlcore.runtime import compiling

def solved():
    solution = srlcore.solve(srlcore.economies.Huggett(wealth_points=24, z_points=3), srlcore.SPG(epochs=3))
    return repr(solution.accuracy()), solution.simulate(20).to_csv()

usual = solved()
jax.clear_caches()
forgotten, forget, always_more = [], jax.clear_caches, itertools.count(1)
jax.clear_caches = lambda: forgotten.append(forget())
compiling.PROGRAMS_BETWEEN_COUNTS = 2
compiling.mapped_regions = lambda: 3 ** next(always_more) * int(compiling.REGION_LIMIT.read_text())
assert solved() == usual and len(forgotten) > 3
"""


def run(script):
    finished = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True, check=False)
    assert finished.returncode == 0, finished.stderr


def test_more_programs_are_compiled_than_there_is_room_for():
    if int(REGION_LIMIT.read_text()) > 300_000:
        pytest.skip("the limit is too high to reach quickly")
    run(NEARLY_FULL)


def test_forgetting_programs_in_the_middle_of_a_solve_changes_no_answer():
    run(FORGETTING_OFTEN)
