"""A Ray worker. It works in a thread, so that it can hand progress and checkpoints to the driver meanwhile."""

import contextlib
import os
import re
import subprocess
import sys
import threading
import traceback
from functools import partial

import ray

from srl_pipeline.project.jobs import Job, Update
from srl_pipeline.startup import collect_garbage_rarely, prepare_jax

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

    def prepare(self, slot: int, node_cpus: float, cpus: int, gpus: float, hurry: bool) -> tuple[str, ...]:
        """Start JAX on this worker's share of its node, and return the GPUs that it really runs on."""
        if gpus and "XLA_PYTHON_CLIENT_MEM_FRACTION" not in os.environ:  # given both names, JAX gives up the GPU
            os.environ.setdefault("XLA_CLIENT_MEM_FRACTION", f"{GPU_MEMORY_SHARE * min(gpus, 1):.3f}")
        declared = bool(gpus and os.environ.get("SRL_LOGICAL_GPUS"))  # see `describe_device`
        if not declared and not (gpus and _gpu_works()):
            os.environ.update(CUDA_VISIBLE_DEVICES="", JAX_PLATFORMS="cpu")  # Ray hides no GPU from such a worker
            _keep_to_cores(slot, cpus, node_cpus)
        from srlcore.runtime.devices import on_gpu, use_cpu_cores

        use_cpu_cores(cpus)
        prepare_jax(is_brief=hurry)
        if declared or on_gpu():
            self._gpus = tuple(map(str, ray.get_gpu_ids()))
        return self._gpus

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
                on_epoch = partial(self._tell, [job], "progress")
                on_checkpoint = partial(self._tell, [job], "checkpoint")
                return Request(job.settings.get("seed", 0), on_epoch, resume, on_checkpoint, checkpoint_seconds)

            for result in execute(jobs, needed, list(map(request, jobs)), bool(self._gpus)):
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


def _gpu_works() -> bool:
    """Ray counts a GPU wherever it finds one. Another process tries it, as JAX cannot be started twice in this one."""
    environment = {**os.environ, "XLA_PYTHON_CLIENT_PREALLOCATE": "false"}
    with contextlib.suppress(subprocess.TimeoutExpired):
        probe = subprocess.run([sys.executable, "-c", PROBE], env=environment, capture_output=True, timeout=300)
        return probe.stdout.split()[-1:] == [b"gpu"]
    return False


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
