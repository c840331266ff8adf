"""What a developer waits for: the smoke profile through every stage, and the tests. Both begin with an empty cache."""

from typing import Any

from benchmarks.timing import row, run_python


def run() -> list[dict[str, Any]]:
    smoke, _ = run_python("-m", "pytest", "-m", "slow", "tests/pipeline/test_smoke.py")
    tests, _ = run_python("-m", "pytest", "--numprocesses", "2", "--dist", "loadgroup")
    return [
        row("dvc repro with the smoke profile", smoke.seconds / 60, "min", at_most=3),
        row("make test, without its install", tests.seconds / 60, "min", at_most=5),
    ]
