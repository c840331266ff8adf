"""JSON that any tool can read. It has no words for NaN and infinity, so they are written as {"$float": "nan"}."""

import json
import math
from collections.abc import Mapping
from typing import Any

TAG = "$float"


def dumps(content: Any, indent: int | None = None) -> bytes:
    return json.dumps(tagged(content), indent=indent, allow_nan=False).encode()


def loads(text: bytes | str) -> Any:
    return json.loads(text, object_hook=lambda entry: float(entry[TAG]) if entry.keys() == {TAG} else entry)


def tagged(content: Any) -> Any:
    """Return a copy in which each number that is not finite is replaced by its tag."""
    if isinstance(content, Mapping):
        return {name: tagged(part) for name, part in content.items()}
    if isinstance(content, list | tuple):
        return [tagged(part) for part in content]
    return {TAG: str(content)} if isinstance(content, float) and not math.isfinite(content) else content
