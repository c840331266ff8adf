"""One period's market clearing at 100,000 households: method 3 against a vectorised, warm-started method 1."""

from functools import partial
from typing import Any

import jax
import jax.numpy as jnp

from benchmarks.timing import row
from srlcore.fast_aggregation.comparison import Comparison, time_calls
from srlcore.fast_aggregation.experiment import FastAggregation, prepare

AGENTS = 100_000
SPEEDUP_TARGET = 1_000
DEVIATION_TARGET_PERCENT = 0.1
SOLVES_IN_LOOP = 1_000


def run() -> list[dict[str, Any]]:
    experiment = FastAggregation(agents=AGENTS)
    with jax.enable_x64():
        comparison, _ = prepare(experiment, seed=0)
        best = comparison.timings(samples=1_000, seconds=1.0).set_index(["stage", "method"])["min_seconds"]
        in_loop = _seconds_in_compiled_loop(comparison)
        deviation = comparison.schedule(experiment.wage_ratios())["deviation_percent"].abs().max()
    exact, fast, setup = best["solver", 1], best["solver", 3], best["pre_aggregation", 3]
    return [
        row("method 1 solve", 1e3 * exact, "ms"),
        row("method 2 solve", 1e3 * best["solver", 2], "ms"),
        row("method 3 solve, called from Python", 1e6 * fast, "us"),
        row("method 3 solve, inside compiled code", 1e6 * in_loop, "us"),
        row("method 3 pre-aggregation, once a period", 1e3 * setup, "ms"),
        row("method 3 speed-up, called from Python", exact / fast, "x", at_least=SPEEDUP_TARGET),
        row("method 3 speed-up, inside compiled code", exact / in_loop, "x", at_least=SPEEDUP_TARGET),
        row("method 3 speed-up, with pre-aggregation", exact / (setup + fast), "x"),
        row("method 3 labour supply error", deviation, "%", at_most=DEVIATION_TARGET_PERCENT),
    ]


def _seconds_in_compiled_loop(comparison: Comparison) -> float:
    """A solve as a simulation makes it, without the call from Python that takes most of method 3's time."""
    # Each solve has its own capital, so that the compiler cannot reuse an answer.
    capitals = comparison.capital * jnp.linspace(0.999, 1.001, SOLVES_IN_LOOP)
    solve_each = jax.jit(lambda supply, ks, tfp: jax.lax.map(lambda k: comparison.solver(supply, k, tfp), ks))
    call = partial(solve_each, comparison.supplies[3], capitals, comparison.tfp)
    return min(time_calls(call, samples=100, seconds=1.0)) / SOLVES_IN_LOOP
