"""One line that says how far long work has got, in a terminal or a notebook. It is gone when the work ends."""

import contextlib
import sys
from collections.abc import Callable, Iterator
from contextvars import ContextVar

DELAY = 1.0  # seconds before the first line
INTERVAL = 0.2  # seconds between lines
_is_taken: ContextVar[bool] = ContextVar("is_taken", default=False)


@contextlib.contextmanager
def progress(task: str, at_once: bool = False) -> Iterator[Callable[[str], None]]:
    """Yields a function that takes the latest news. Work inside other work shows nothing."""
    ipython = sys.modules.get("IPython")
    in_notebook = ipython and hasattr(ipython.get_ipython(), "kernel")
    if _is_taken.get() or not (in_notebook or (sys.stderr and sys.stderr.isatty())):
        yield lambda news: None
        return
    from tqdm import tqdm

    line = tqdm(
        desc=f"{task}: preparing",
        bar_format="{desc} ({elapsed_s:.0f} s)",
        file=sys.stdout if in_notebook else sys.stderr,  # a notebook shows stderr in red
        delay=0 if at_once else DELAY,
        mininterval=INTERVAL,
        miniters=1,
        leave=False,
    )

    def tell(news: str) -> None:
        line.set_description_str(f"{task}: {news}", refresh=False)
        line.update()

    token = _is_taken.set(True)
    try:
        yield tell
    finally:
        _is_taken.reset(token)
        line.close()
