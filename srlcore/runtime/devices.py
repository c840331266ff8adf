"""The devices that training shards its trajectories over."""

import contextlib
import importlib.util
import os
import platform
from collections.abc import Callable, Iterator, Mapping
from functools import wraps
from pathlib import Path
from typing import ParamSpec, TypeVar

import jax
import jaxlib.version

# By jaxlib's version. 0.11.2 lacks the first flag, and there the second alone saves no time.
QUICK_FLAGS = {"0.10.2": ("--xla_cpu_use_fusion_emitters=false", "--xla_backend_optimization_level=1")}
# With these a GPU runs the search for prices without asking the host after each step, in about half the time.
GPU_LOOP_FLAGS = {"0.11.2": ("--xla_gpu_enable_command_buffer=+WHILE,+CONDITIONAL", "--xla_gpu_graph_min_graph_size=1")}
GPU_ADVICE = (
    "Install JAX's CUDA build: `make CUDA=yes` in srlcore's folder, or `pip install 'jax[cuda13]'` ('jax[cuda12]' for "
    "a driver before 580). Check with nvidia-smi that the GPU has room, and unset JAX_PLATFORMS and "
    "XLA_PYTHON_CLIENT_MEM_FRACTION."
)
Arguments = ParamSpec("Arguments")
Returned = TypeVar("Returned")


def available_cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def use_cpu_cores(count: int | None = None) -> None:
    """Give JAX one CPU device per core (default: every core). GPUs, where present, are still preferred.

    JAX fixes its devices at its first computation. After that, or when the user has chosen a count, this does nothing.
    """
    share_gpus()
    chosen = jax.config.values["jax_num_cpu_devices"] > 0 or "device_count" in os.environ.get("XLA_FLAGS", "")
    if not chosen:
        with contextlib.suppress(RuntimeError):
            jax.config.update("jax_num_cpu_devices", count or available_cores())


def share_gpus() -> None:
    """Have JAX take a GPU's memory as it needs it, unless the user has chosen, and keep the CPU beside the GPUs."""
    os.environ.setdefault("XLA_PYTHON_CLIENT_PREALLOCATE", "false")
    if (platforms := jax.config.values["jax_platforms"]) and "cpu" not in platforms.split(","):
        jax.config.update("jax_platforms", f"{platforms},cpu")  # the first stays the default


def compile_quickly() -> None:
    """For a process that trains briefly: programs compile in half the time, and run a third slower."""
    _add_flags(QUICK_FLAGS)


def keep_loops_on_gpu() -> None:
    if has_gpu_plugin():
        _add_flags(GPU_LOOP_FLAGS)


def _add_flags(by_version: Mapping[str, tuple[str, ...]]) -> None:
    """They count only before JAX's first computation. XLA aborts on a flag that it lacks, hence the versions."""
    chosen = os.environ.get("XLA_FLAGS", "")
    flags = [flag for flag in by_version.get(jaxlib.version.__version__, ()) if flag.partition("=")[0] not in chosen]
    os.environ["XLA_FLAGS"] = " ".join([chosen, *flags]).strip()


def full_precision(function: Callable[Arguments, Returned]) -> Callable[Arguments, Returned]:
    """Recent GPUs multiply float32 matrices to three digits unless told otherwise, and then markets do not add up."""

    @wraps(function)
    def call(*arguments: Arguments.args, **options: Arguments.kwargs) -> Returned:
        with jax.default_matmul_precision("highest"):
            return function(*arguments, **options)

    return call


def without_empty_inputs(function: Callable[..., Returned]) -> Callable[..., Returned]:
    """For `pmap`, whose compiler in JAX 0.11.2 crashes if several devices are passed an array with no elements.

    Such arguments are made afresh, and `jit` keeps such constants from becoming arguments.
    """

    def afresh(array: jax.Array) -> jax.Array:
        return array if array.size else jax.numpy.zeros(array.shape, array.dtype)

    return lambda *arguments: jax.jit(function)(*jax.tree.map(afresh, arguments))


@contextlib.contextmanager
def float64_on_cpu() -> Iterator[None]:
    """For steady states and simulations. Their loops have unknown lengths, so a GPU would wait for the host."""
    share_gpus()
    with jax.enable_x64(), jax.default_device("cpu"):
        yield


def has_gpu_plugin() -> bool:
    """Unlike `on_gpu`, this does not start JAX."""
    return importlib.util.find_spec("jax_plugins") is not None


def on_gpu() -> bool:
    return jax.default_backend() != "cpu"


def free_bytes() -> int | None:
    """The memory that JAX may still take on a GPU, whether or not it took its share in advance. None on CPUs."""
    stats = jax.local_devices()[0].memory_stats()
    return stats["bytes_limit"] - stats["bytes_in_use"] if stats and "bytes_limit" in stats else None


def describe_device() -> str:
    """Such as "2 x NVIDIA A100". Times are comparable only between runs for which this is the same."""
    first = jax.local_devices()[0]
    kind = f"cpu ({processor_name()})" if first.platform == "cpu" else first.device_kind
    # Tests give Ray GPUs that do not exist, to check how work is shared out.
    declared = os.environ.get("SRL_LOGICAL_GPUS") and os.environ.get("CUDA_VISIBLE_DEVICES")
    return f"{jax.local_device_count()} x {'declared GPU' if declared else kind}"


def processor_name() -> str:
    return processor_fact("model name") or platform.machine()


def processor_fact(name: str) -> str:
    """A line of Linux's description of the processor; empty elsewhere."""
    with contextlib.suppress(OSError):
        for line in Path("/proc/cpuinfo").read_text().splitlines():
            if line.partition(":")[0].strip() == name:
                return line.partition(":")[2].strip()
    return ""
