"""One line that says how far long work has got, in a terminal or a notebook. It is gone when the work ends."""

import contextlib
import shutil
import sys
import time
from collections.abc import Callable, Iterator
from contextvars import ContextVar

DELAY, INTERVAL = 1.0, 0.2  # seconds before the first line, and between lines
_is_taken: ContextVar[bool] = ContextVar("is_taken", default=False)


@contextlib.contextmanager
def progress(task: str, at_once: bool = False) -> Iterator[Callable[[str], None]]:
    """Yields a function that takes the latest news. Work inside other work shows nothing."""
    write = None if _is_taken.get() else _writer()
    if write is None:
        yield lambda news: None
        return
    began, token = time.perf_counter(), _is_taken.set(True)
    due = began + DELAY

    def tell(news: str) -> None:
        nonlocal due
        if (now := time.perf_counter()) >= due:
            due = now + INTERVAL
            write(f"{task}: {news} ({now - began:.0f} s)")

    try:
        if at_once:
            write(f"{task}: preparing")
        yield tell
    finally:
        _is_taken.reset(token)
        write("")


def _writer() -> Callable[[str], None] | None:
    ipython = sys.modules.get("IPython")
    if ipython and hasattr(ipython.get_ipython(), "kernel"):
        return _NotebookLine()
    return _TerminalLine() if sys.stderr and sys.stderr.isatty() else None


class _TerminalLine:
    width = 0

    def __call__(self, text: str) -> None:
        if text or self.width:
            text = text[: shutil.get_terminal_size().columns - 1]
            print(f"\r{text.ljust(self.width)}\r", end="", file=sys.stderr, flush=True)
            self.width = len(text)


class _NotebookLine:
    handle = None

    def __call__(self, text: str) -> None:
        from IPython.display import display

        if self.handle:
            self.handle.update({"text/plain": text}, raw=True)
        elif text:
            self.handle = display({"text/plain": text}, raw=True, display_id=True)
