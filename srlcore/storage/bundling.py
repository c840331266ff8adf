"""What a saved solution holds of an economy's other files: their checksums, and their contents only on request."""

import contextlib
import copy
import warnings
from collections.abc import Callable, Collection, Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

from srlcore.runtime import valid_json
from srlcore.runtime.errors import InputError
from srlcore.runtime.files import checksum, listed
from srlcore.storage import authorship, finding, formats
from srlcore.storage.data_files import MAX_CARRIED_BYTES, DataFile

Description = dict[str, Any]


def for_saving(description: Description, directory: Path, bundle: bool) -> Description:
    """Return what the solution in `directory` may hold of an economy, and record that this user saved it."""
    kept = {sha256_of(entry) for entry in _entries(description)} if bundle else _only_copies(description, directory)
    saved = withheld(description, Path.home(), kept)
    claim(saved, description)
    return saved


def withheld(description: Description, home: Path, kept: Collection[str] = ()) -> Description:
    """Leave out the contents of all files but those with the checksums `kept`, and the name of the home folder."""
    saved = copy.deepcopy(description)
    for entry in _entries(saved):
        entry["sha256"] = sha256_of(entry)
        if entry["sha256"] not in kept and _is_held(entry):
            entry["text" if "text" in entry else "content"] = None
    contents = [DataFile.from_json(entry).content or b"" for entry in _files(saved)]
    unplaced = valid_json.dumps(_with_paths(saved, lambda path: ""))
    # A path that the economy spells out has to stay as it is, to lead to its file on another machine.
    if any(bytes(home) in text or valid_json.dumps(str(home))[1:-1] in text for text in [unplaced, *contents]):
        return saved
    return _with_paths(saved, lambda path: f"~/{Path(path).relative_to(home)}" if home in Path(path).parents else path)


def claim(saved: Description, description: Description) -> None:
    """Record that `saved`, which was made from the whole `description`, is this user's."""
    if saved.get("source") is not None:
        authorship.remember(formats.economy_checksum(saved), [module["text"] for module in _modules(description)])


def at_home(saved: Description) -> Description:
    return _with_paths(saved, lambda path: str(Path.home() / path[2:]) if path.startswith("~/") else path)


def completed(saved: Description, directory: Path) -> Description:
    """Fill in what was withheld from this machine's files, and refuse if one is not as it was."""
    whole, lacking = copy.deepcopy(saved), []
    for entry in _entries(whole):
        if entry.get("text", entry.get("content")) is not None:
            continue
        if not (found := _on_disk(entry, directory) or _kept_module(entry)):
            lacking.append(_path(entry))
        elif "text" in entry:
            entry["text"] = found.content.decode()
        elif len(found.content) > MAX_CARRIED_BYTES:
            entry["found"] = str(found.place)
        else:
            entry.update(replace(DataFile.from_json(entry), content=found.content).as_json())
    if lacking:
        raise InputError(
            f"The solution in {directory} was trained with files that are missing or have changed here: "
            f"{listed(lacking)}. It holds only their checksums. Put them back as they were, there or in the solution's "
            "folder; or ask for a copy that was saved with --bundle or bundle=True; or solve again."
        )
    return whole


def holds_contents(saved: Description) -> bool:
    return any(map(_is_held, _entries(saved)))


def listing(saved: Description) -> list[str]:
    """Say of each module and data file whether the solution holds it."""
    return [
        f"{'Bundled' if _is_held(entry) else 'Not bundled'}: {_path(entry)}"
        for entry in _entries(saved)
        if entry.get("text") != ""
    ]


def sha256_of(entry: Mapping[str, Any]) -> str:
    return entry["sha256"] if entry.get("text") is None else checksum(entry["text"].encode())


def _only_copies(description: Description, directory: Path) -> set[str]:
    """Saving must not destroy the last copy of a file that it needs, which the solution that it replaces may hold."""
    lost = [entry for entry in _entries(description) if entry.get("text") != "" and not _on_disk(entry, directory)]
    held: set[str] = set()
    with contextlib.suppress(InputError), formats.damage_reported(directory):  # there may be no solution
        earlier = formats.read_solution(directory).description["economy"] if lost else {}
        held = {sha256_of(entry) for entry in _entries(earlier) if _is_held(entry)}
    if lacking := [_path(entry) for entry in lost if sha256_of(entry) not in held and "text" not in entry]:
        warnings.warn(
            f"The solution in {directory} will not open until these files are back as they were when it was trained: "
            f"{listed(lacking)}. To put them inside it, save it with bundle=True or --bundle.",
            stacklevel=4,
        )
    return held & set(map(sha256_of, lost))


def _on_disk(entry: Mapping[str, Any], directory: Path) -> finding.Found | None:
    places = finding.places(str(_path(entry)), directory)
    if "text" in entry:
        return finding.find_module(places, sha256_of(entry))
    return finding.find_data([Path(entry["relative"]).absolute(), *places], entry["sha256"])


def _kept_module(entry: Mapping[str, Any]) -> finding.Found | None:
    return finding.find_module(authorship.kept_module(entry["sha256"]), entry["sha256"])


def _with_paths(description: Description, change: Callable[[str], str]) -> Description:
    changed = copy.deepcopy(description)
    for entry in [changed, *_entries(changed)]:
        entry.update({key: change(entry[key]) for key in ("file", "path") if key in entry})
    return changed


def _entries(description: Description) -> list[dict[str, Any]]:
    return [*_modules(description), *_files(description)]


def _modules(description: Description) -> list[dict[str, Any]]:
    return list(description.get("inputs", {}).get("modules", {}).values())


def _files(description: Description) -> list[dict[str, Any]]:
    return description.get("inputs", {}).get("files", [])


def _is_held(entry: Mapping[str, Any]) -> bool:
    return bool(entry.get("text") or entry.get("content"))


def _path(entry: Mapping[str, Any]) -> Path:
    return Path(entry["file" if "text" in entry else "path"])
