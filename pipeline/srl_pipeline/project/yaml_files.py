"""Reading a user's YAML file, within limits. A refusal names the line and the cause."""

from pathlib import Path
from typing import Any

from ruamel.yaml import YAML
from ruamel.yaml.error import MarkedYAMLError, YAMLError
from ruamel.yaml.events import AliasEvent, CollectionEndEvent, CollectionStartEvent, ScalarEvent

from srlcore.runtime.errors import InputError
from srlcore.runtime.settings import MAX_NESTING
from srlcore.runtime.text import decoded

MAX_BYTES = 1_000_000
MAX_VALUES = 50_000
CHARACTERS_PER_VALUE = 100  # a long text counts as several values, or aliases of it could fill the memory


def read_yaml(path: Path, loader: YAML | None = None) -> Any:
    """The file's content, as plain lists and dictionaries unless another loader is given."""
    text = _text(path)
    try:
        _require_within_limits(text, path.name)
        return (loader or YAML(typ="safe", pure=True)).load(text)
    except InputError:
        raise
    except MarkedYAMLError as error:
        for number, line in enumerate(text.splitlines(), 1):
            if "\u00a0" in line.partition("#")[0]:
                cause = "it has a no-break space. Type a plain one there."
                raise InputError(f"{path.name}, line {number}: {cause}") from None
        mark = error.problem_mark or error.context_mark
        remedy = "Indent with spaces, not tabs." if "'\\t'" in str(error.problem) else "Correct the YAML there."
        raise InputError(f"{path.name}, line {mark.line + 1}: {error.problem}. {remedy}") from None
    except (YAMLError, ValueError, TypeError) as error:
        raise InputError(f"{path.name} is not valid YAML: {str(error).splitlines()[0]}.") from None


def _text(path: Path) -> str:
    with path.open("rb") as file:
        content = file.read(MAX_BYTES + 1)
    if len(content) > MAX_BYTES:
        raise InputError(f"{path.name} is over the limit of {MAX_BYTES:,} bytes. Keep data in files of their own.")
    text = decoded(content)
    if "\0" in text:
        raise InputError(f"{path.name} looks like UTF-16 without a byte-order mark. Save the file as UTF-8.")
    return text


def _require_within_limits(text: str, name: str) -> None:
    """Measure the file as it would be with its aliases written out, while building none of it."""
    count = 0
    opened: list[tuple[str | None, int]] = []  # each open list or mapping: its anchor, and the count before it
    heights = [0]  # the deepest nesting so far inside the file, and inside each of those
    anchored: dict[str | None, tuple[int, int]] = {}  # the count and the nesting that an anchor stands for
    for event in YAML(typ="safe", pure=True).parse(text):
        height = 0
        if isinstance(event, CollectionStartEvent):
            opened.append((event.anchor, count))
            heights.append(0)
            anchored[event.anchor] = (0, MAX_NESTING)  # an alias inside its own anchor nests without end
            count += 1
        elif isinstance(event, CollectionEndEvent):
            anchor, before = opened.pop()
            height = heights.pop() + 1
            anchored[anchor] = (count - before, height)
        elif isinstance(event, ScalarEvent):
            size = 1 + len(event.value) // CHARACTERS_PER_VALUE
            anchored[event.anchor] = (size, 0)
            count += size
        elif isinstance(event, AliasEvent):
            size, height = anchored.get(event.anchor, (0, 0))  # the loader refuses an unknown one
            count += size
        else:
            continue
        heights[-1] = max(heights[-1], height)
        where = f"{name}, line {event.start_mark.line + 1}"
        if len(opened) + height > MAX_NESTING:
            raise InputError(f"{where}: it nests deeper than the limit of {MAX_NESTING} levels. Flatten it.")
        if count > MAX_VALUES:
            raise InputError(
                f"{where}: it passes the limit of {MAX_VALUES:,} keys and values, counting all that each alias "
                "(*name) stands for. Use fewer."
            )
