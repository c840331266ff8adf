"""What the processes that srl owns do first."""

import atexit
import gc

ALLOCATIONS_BETWEEN_COLLECTIONS = 20_000  # Python's own is 700


def collect_garbage_rarely() -> None:
    """Importing and tracing make many lasting objects, which Python would search again and again, and at exit."""
    gc.set_threshold(ALLOCATIONS_BETWEEN_COLLECTIONS)
    atexit.register(gc.freeze)
