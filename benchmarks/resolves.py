"""Solving again in one process, as a calibration does: from a start, without one, and two hundred times."""

import json
import statistics
import sys
import time
from typing import Any

from benchmarks.timing import against_authors, authors_solve, row, run_python

ECONOMIES = ("huggett", "krusell_smith", "hank")
STEP = 0.002  # in beta
TURNS, SOLVES = 6, 200


def run() -> list[dict[str, Any]]:
    seconds = json.loads(run_python("-m", __name__, "turns")[1])
    one, many = (run_python("-m", __name__, str(count))[0] for count in (1, SOLVES))
    return [
        row(f"huggett with beta changed by {STEP}, from a start", seconds["huggett"], "s"),
        against_authors(authors_solve(), seconds["huggett"], at_least=4000),
        row("krusell_smith, against that", seconds["krusell_smith"] / seconds["huggett"], "x", at_most=1.5),
        row("hank, against that", seconds["hank"] / seconds["huggett"], "x", at_most=5),
        row("huggett at a changed calibration, without a start", seconds["changed"], "s"),
        row("  against the same calibration again", seconds["changed"] / seconds["same"], "x", at_most=1.3),
        row("peak memory of one solve in Python, cache empty", one.megabytes, "MB", at_most=690),
        row(f"  after {SOLVES} solves, against that", many.megabytes / one.megabytes, "x", at_most=1.2),
    ]


def _take_turns() -> dict[str, float]:
    """Median seconds. Every calibration is a new one, half above the start's and half below."""
    import srlcore
    from srlcore.results.catalog import make_economy

    starts = {name: srlcore.solve(make_economy(name), srlcore.SPG()) for name in ECONOMIES}
    seconds: dict[str, list[float]] = {}

    def timed(name: str, economy: srlcore.economies.Economy, **options: Any) -> None:
        began = time.perf_counter()
        srlcore.solve(economy, srlcore.SPG(), **options)
        seconds.setdefault(name, []).append(time.perf_counter() - began)

    for turn in range(TURNS):
        step = STEP * (-1) ** turn + 1e-7 * turn
        for name, start in starts.items():
            timed(name, start.economy.replace(beta=start.economy.beta + step), seed=turn, start=start)
        changed = starts["huggett"].economy.replace(beta=starts["huggett"].economy.beta + 2 * step)
        timed("changed", changed, seed=turn)
        timed("same", changed, seed=turn)
    return {name: statistics.median(times) for name, times in seconds.items()}


def _solve_in_a_row(count: int) -> None:
    import srlcore

    solution = None
    for number in range(count):
        solution = srlcore.solve(srlcore.economies.Huggett(beta=0.96 - 1e-4 * number), srlcore.SPG(), start=solution)


if __name__ == "__main__":
    if sys.argv[1] == "turns":
        print(json.dumps(_take_turns()))
    else:
        _solve_in_a_row(int(sys.argv[1]))
