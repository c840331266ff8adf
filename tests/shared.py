"""The sizes and the solutions that tests share.

Each new shape of grid compiles the solver again, which takes longer than a small solve. Another calibration, seed or
count of trajectories compiles nothing. So take one of these two shapes, or an economy's own default.
"""

from functools import cache

import srlcore
from srlcore.economies import HankCapital, Huggett

SMALL = {"wealth_points": 20, "z_points": 5}  # where accuracy does not matter
ACCURATE = {"wealth_points": 60, "z_points": 15}  # the Huggett economy raises no concern on it
HUGGETT = Huggett(**ACCURATE)
HANK_CAPITAL = HankCapital(wealth_points=60, income_points=3)
METHOD = srlcore.SPG(trajectories=16)


@cache
def solved(economy=HUGGETT, method=METHOD, seed=0):
    """A solution that the process keeps for later tests. Do not change it, or expect it to warn again."""
    return srlcore.solve(economy, method, seed)
