"""What the processes that srl owns do first."""

import atexit
import gc

ALLOCATIONS_BETWEEN_COLLECTIONS = 20_000  # Python's own is 700


def collect_garbage_rarely() -> None:
    """Importing and tracing make many lasting objects, which Python would search again and again, and at exit."""
    gc.set_threshold(ALLOCATIONS_BETWEEN_COLLECTIONS)
    atexit.register(gc.freeze)


def prepare_jax(is_brief: bool) -> None:
    """Use every core and the cache. Work that `is_brief` gets programs that compile sooner and run more slowly."""
    from srlcore.runtime import compiling, devices

    devices.use_cpu_cores()
    compiling.prepare_compiler()
    if is_brief and not devices.has_gpu_plugin():
        devices.compile_quickly()
