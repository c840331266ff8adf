"""Which devices training shards its trajectories over."""

import contextlib
import os

import jax


def available_cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def use_cpu_cores(count: int | None = None) -> None:
    """Give JAX one CPU device per core (default: every core). GPUs, where present, are still preferred.

    JAX fixes its devices at its first computation. After that, or when the user has chosen a count, this does nothing.
    """
    chosen = jax.config.values["jax_num_cpu_devices"] > 0 or "device_count" in os.environ.get("XLA_FLAGS", "")
    if not chosen:
        with contextlib.suppress(RuntimeError):
            jax.config.update("jax_num_cpu_devices", count or available_cores())
