"""Ten times the trajectories, or the wealth points, should cost at most about ten times as much."""

from typing import Any

from benchmarks.timing import epoch_cost, row

ABOUT_TEN = 12
BASE = {"trajectories": 64}


def run() -> list[dict[str, Any]]:
    base = epoch_cost("huggett", "spg", method_changes=BASE)
    larger = {
        "trajectories": epoch_cost("huggett", "spg", epochs=5, method_changes={"trajectories": 640}),
        "wealth points": epoch_cost(
            "huggett", "spg", epochs=5, method_changes=BASE, economy_changes={"wealth_points": 2000}
        ),
    }
    return [
        row(f"10 times the {size}: {measure}", ratio, "x", at_most=ABOUT_TEN)
        for size, cost in larger.items()
        for measure, ratio in (("epoch time", cost.seconds / base.seconds), ("memory", cost.megabytes / base.megabytes))
    ]
