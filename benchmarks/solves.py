"""`srl solve` by refined SPG, in a new process: imports, compilation, training, accuracy and saving."""

import statistics
import tempfile
from typing import Any

from benchmarks.timing import Cost, against_authors, authors_solve, row, run_python

TURNS = 3


def run() -> list[dict[str, Any]]:
    turns = [_take_turn() for _ in range(TURNS)]
    empty, warm, krusell_smith, hank = (
        Cost(*map(statistics.median, zip(*costs, strict=True))) for costs in zip(*turns, strict=True)
    )
    return [
        row("srl solve huggett, cache empty", empty.seconds, "s"),
        against_authors(authors_solve(), empty.seconds, at_least=300),
        row("  peak memory", empty.megabytes, "MB", at_most=690),
        row("srl solve huggett at a new calibration, cache warm", warm.seconds, "s"),
        against_authors(authors_solve(), warm.seconds, at_least=450),
        row(
            "srl solve krusell_smith against huggett, cache empty",
            krusell_smith.seconds / empty.seconds,
            "x",
            at_most=1.5,
        ),
        row("  peak memory", krusell_smith.megabytes, "MB", at_most=690),
        row("srl solve hank against huggett, cache empty", hank.seconds / empty.seconds, "x", at_most=5),
        row("  peak memory", hank.megabytes, "MB", at_most=690),
    ]


def _take_turn() -> list[Cost]:
    with tempfile.TemporaryDirectory() as cache:
        huggett = [solve("huggett", cache=cache), solve("huggett", "--set", "economy.beta=0.958", cache=cache)]
    return [*huggett, solve("krusell_smith"), solve("hank")]


def solve(*arguments: str, method: str = "spg", cache: str | None = None) -> Cost:
    with tempfile.TemporaryDirectory() as folder:
        return run_python(
            "-m", "srl_pipeline.commands.cli", "solve", *arguments, "--method", method, "--out", folder, cache=cache
        )[0]
