"""A Ray worker. It works in a thread, so that it can hand progress and checkpoints to the driver meanwhile."""

import os
import threading
import traceback
from pathlib import Path

import ray

from pipeline.project.jobs import Job, Update, digest
from pipeline.runs.machine import processor_fact

REPORT_SECONDS = 1.0


class Worker:
    def __init__(self) -> None:
        self._update = Update()
        self._lock = threading.Lock()
        self._urgent = threading.Event()

    def node(self) -> str:
        return str(ray.get_runtime_context().get_node_id())

    def prepare(self, slot: int, node_cpus: float, cpus: int, gpus: float, compiled: Path | None) -> str | None:
        """Start JAX on this worker's share of its node. Returns what is wrong, if anything."""
        if gpus:
            os.environ.setdefault("XLA_PYTHON_CLIENT_PREALLOCATE", "false")  # or sharers of a GPU would starve
        else:
            os.environ["JAX_PLATFORMS"] = "cpu"  # Ray shows every GPU to a worker that asked for none
            _keep_to_cores(slot, cpus, node_cpus)
        import jax

        from srlcore.devices import use_cpu_cores

        use_cpu_cores(cpus)
        if compiled and not jax.config.values["jax_compilation_cache_dir"]:
            # Programs suit one kind of processor. JAX recompiles one whose file is torn, as it fails to decompress.
            processor = digest(processor_fact("flags"), processor_fact("Features"))
            jax.config.update("jax_compilation_cache_dir", str(compiled / processor))
            jax.config.update("jax_persistent_cache_min_compile_time_secs", 0.0)
        try:
            platform = jax.default_backend()
        except RuntimeError as error:
            return f"JAX could not start on a worker: {error}"
        # Tests give Ray GPUs that do not exist, to check how they are shared out.
        if gpus and platform == "cpu" and not os.environ.get("SRL_LOGICAL_GPUS"):
            return (
                f"Ray gave a worker GPU {','.join(map(str, ray.get_gpu_ids()))}, but its JAX fell back to the CPU. "
                "Install srlcore's cuda12 extra on every GPU node and check the driver with nvidia-smi, "
                "or set resources.gpus_per_run to 0."
            )
        return None

    def begin(self, job: Job, needed: dict[str, bytes], resume: bytes | None, checkpoint_seconds: float) -> Update:
        threading.Thread(target=self._work, args=(job, needed, resume, checkpoint_seconds), daemon=True).start()
        return self.report()

    def report(self) -> Update:
        self._urgent.wait(REPORT_SECONDS)
        with self._lock:
            self._urgent.clear()
            update, self._update = self._update, Update()
        return update

    def _work(self, job: Job, needed: dict[str, bytes], resume: bytes | None, checkpoint_seconds: float) -> None:
        from srlcore.errors import SrlError

        try:
            from pipeline.runs.execute import execute

            result = execute(
                job,
                needed,
                resume=resume,
                checkpoint_seconds=checkpoint_seconds,
                on_epoch=lambda progress: self._tell("progress", progress),
                on_checkpoint=lambda state: self._tell("checkpoint", state),
            )
            result.record["worker"] = {"node": self.node(), "gpus": [str(gpu) for gpu in ray.get_gpu_ids()]}
            self._tell("result", result)
        except SrlError as error:
            self._tell("error", str(error))
        except BaseException as error:  # unreported, even a SystemExit would leave the driver waiting for ever
            self._tell("error", f"{type(error).__name__}: {error}\n{traceback.format_exc()}")

    def _tell(self, subject: str, news: object) -> None:
        with self._lock:
            setattr(self._update, subject, news)
            if subject != "progress":
                self._urgent.set()


def _keep_to_cores(slot: int, count: int, node_cpus: float) -> None:
    """Stop XLA from starting a thread for every core of the machine in every worker."""
    os.environ["NPROC"] = str(count)
    if hasattr(os, "sched_setaffinity"):
        cores = sorted(os.sched_getaffinity(0))
        # A container with a share of a larger machine cannot know which cores its neighbours took.
        if node_cpus >= len(cores):
            os.sched_setaffinity(0, {cores[(slot * count + offset) % len(cores)] for offset in range(count)})
