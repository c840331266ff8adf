"""`srl solve` with its defaults, from a cold start: imports, compilation, training, accuracy and saving."""

import tempfile
from typing import Any

from benchmarks.timing import Cost, row, run_python


def run() -> list[dict[str, Any]]:
    huggett, krusell_smith, hank = (_solve(economy) for economy in ("huggett", "krusell_smith", "hank"))
    return [
        row("srl solve huggett", huggett.seconds, "s"),
        row("  peak memory", huggett.megabytes, "MB", at_most=1000),
        row("srl solve krusell_smith, against huggett", krusell_smith.seconds / huggett.seconds, "x", at_most=1.5),
        row("  peak memory", krusell_smith.megabytes, "MB", at_most=2000),
        row("srl solve hank, against huggett", hank.seconds / huggett.seconds, "x", at_most=5),
        row("  peak memory", hank.megabytes, "MB", at_most=2000),
    ]


def _solve(economy: str) -> Cost:
    with tempfile.TemporaryDirectory() as folder:
        return run_python("-c", "from pipeline.commands.cli import main; main()", "solve", economy, "--out", folder)[0]
