"""A Ray worker. It works in a thread, so that it can hand progress and checkpoints to the driver meanwhile."""

import contextlib
import importlib.util
import os
import re
import subprocess
import sys
import threading
import traceback
from functools import partial

import ray

from srl_pipeline.project.jobs import Job, Update
from srl_pipeline.startup import collect_garbage_rarely

REPORT_SECONDS = 1.0
GPU_MEMORY_SHARE = 0.85  # the rest is for CUDA itself
DEVICE_FAULT = re.compile(r"CUDA|cuDNN|cuBLAS|NCCL|RESOURCE_EXHAUSTED|out of memory", re.IGNORECASE)
PROBE = "import jax; print(next(iter((jax.numpy.ones(2) + 1).block_until_ready().devices())).platform)"


class Worker:
    def __init__(self) -> None:
        collect_garbage_rarely()
        self._updates: dict[str, Update] = {}
        self._gpus: tuple[str, ...] = ()
        self._lock = threading.Lock()
        self._urgent = threading.Event()

    def node(self) -> str:
        return str(ray.get_runtime_context().get_node_id())

    def prepare(
        self, slot: int, node_cpus: float, cpus: int, gpus: float, hurry: bool
    ) -> tuple[tuple[str, ...], str | None]:
        """Start JAX on this worker's share of its node. Returns its GPUs, and why it cannot use those it was given."""
        unusable = _why_no_gpu() if gpus else None
        if gpus and not unusable:
            self._gpus = tuple(map(str, ray.get_gpu_ids()))
            os.environ.setdefault("XLA_PYTHON_CLIENT_PREALLOCATE", "false")  # or sharers of a GPU would starve
            os.environ.setdefault("XLA_PYTHON_CLIENT_MEM_FRACTION", f"{GPU_MEMORY_SHARE * min(gpus, 1):.3f}")
        else:
            os.environ["CUDA_VISIBLE_DEVICES"] = ""
            os.environ["JAX_PLATFORMS"] = "cpu"  # Ray shows every GPU to a worker that asked for none
            _keep_to_cores(slot, cpus, node_cpus)
        from srlcore.runtime.compiling import prepare_compiler
        from srlcore.runtime.devices import compile_quickly, use_cpu_cores

        if hurry and not self._gpus:
            compile_quickly()
        use_cpu_cores(cpus)
        prepare_compiler()
        return self._gpus, unusable

    def begin(
        self, jobs: list[Job], needed: dict[str, bytes], resume: bytes | None, checkpoint_seconds: float
    ) -> dict[str, Update]:
        """One job, or several seeds of a lot, none of which is resumed."""
        threading.Thread(target=self._work, args=(jobs, needed, resume, checkpoint_seconds), daemon=True).start()
        return self.report()

    def report(self) -> dict[str, Update]:
        """By the job's key."""
        self._urgent.wait(REPORT_SECONDS)
        with self._lock:
            self._urgent.clear()
            updates, self._updates = self._updates, {}
        return updates

    def _work(self, jobs: list[Job], needed: dict[str, bytes], resume: bytes | None, checkpoint_seconds: float) -> None:
        from srlcore.runtime.errors import SrlError

        unfinished = list(jobs)
        try:
            from srl_pipeline.runs.execute import execute
            from srlcore.solving.training import Request

            def request(job: Job) -> Request:
                on_epoch, on_checkpoint = (
                    partial(self._tell, [job], subject) for subject in ("progress", "checkpoint")
                )
                return Request(job.settings.get("seed", 0), on_epoch, resume, on_checkpoint, checkpoint_seconds)

            for result in execute(jobs, needed, list(map(request, jobs))):
                if isinstance(result, SrlError):
                    self._tell([unfinished.pop(0)], "error", str(result))
                else:
                    result.record["worker"] = {"node": self.node(), "gpus": list(self._gpus)}
                    self._tell([unfinished.pop(0)], "result", result)
        except BaseException as error:  # unreported, even a SystemExit would leave the driver waiting for ever
            plain = isinstance(error, SrlError)
            text = str(error) if plain else f"{type(error).__name__}: {error}\n{traceback.format_exc()}"
            self._tell(unfinished, "sickness" if _is_the_workers(error) else "error", text)

    def _tell(self, jobs: list[Job], subject: str, news: object) -> None:
        with self._lock:
            for job in jobs:
                setattr(self._updates.setdefault(job.key, Update()), subject, news)
            if subject != "progress":
                self._urgent.set()


def _why_no_gpu() -> str | None:
    """Ray counts a GPU wherever it finds one. Another process tries it, as JAX cannot be started twice in this one."""
    if os.environ.get("SRL_LOGICAL_GPUS"):  # see `describe_device`
        return None
    if sys.platform == "darwin":
        return "JAX does not support Apple's GPUs."
    if importlib.util.find_spec("jax_plugins") is None:
        return (
            "For NVIDIA's, install JAX's CUDA build: `make CUDA=yes` in srlcore's folder, or "
            "`pip install --constraint constraints.txt 'jax[cuda12]'`."
        )
    environment = {**os.environ, "XLA_PYTHON_CLIENT_PREALLOCATE": "false"}
    with contextlib.suppress(subprocess.TimeoutExpired):
        probe = subprocess.run([sys.executable, "-c", PROBE], env=environment, capture_output=True, timeout=300)
        if probe.stdout.split()[-1:] == [b"gpu"]:
            return None
    return "Check with nvidia-smi that the driver is 525 or later and the GPU has room, and unset JAX_PLATFORMS."


def _is_the_workers(error: BaseException | None) -> bool:
    """Whether a fault of the device or of memory lies behind this error."""
    from jax.errors import JaxRuntimeError

    while error is not None:
        if isinstance(error, MemoryError | JaxRuntimeError) or DEVICE_FAULT.search(str(error)):
            return True
        error = error.__cause__ or error.__context__
    return False


def _keep_to_cores(slot: int, count: int, node_cpus: float) -> None:
    """Stop XLA from starting a thread for every core of the machine in every worker."""
    os.environ["NPROC"] = str(count)
    if hasattr(os, "sched_setaffinity"):
        cores = sorted(os.sched_getaffinity(0))
        # A container with a share of a larger machine cannot know which cores its neighbours took.
        if node_cpus >= len(cores):
            os.sched_setaffinity(0, {cores[(slot * count + offset) % len(cores)] for offset in range(count)})
