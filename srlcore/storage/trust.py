"""Whether a saved economy's code may run: if this user saved it, vouches for it, or has the same files of their own."""

import copy
import itertools
import os
import re
import shlex
from collections.abc import Iterable, Iterator
from pathlib import Path

from srlcore.runtime.errors import InputError
from srlcore.runtime.files import checksum
from srlcore.storage import authorship, bundling, finding, formats
from srlcore.storage.bundling import Description
from srlcore.storage.modules import ECONOMY_MODULE

# Reading a file of any other kind, such as a pickle, may run what is in it.
TABLES = (".csv", ".tsv", ".txt", ".dat", ".json", ".toml", ".xls", ".xlsx", ".dta", ".parquet")


def admitted(stored: formats.Stored, directory: Path, trust: bool) -> Description:
    """Return the whole description of an economy that may run, or refuse it. Nothing runs before that is settled."""
    saved = bundling.at_home(stored.description["economy"])
    if trust or authorship.is_remembered(stored.economy_checksum):
        return bundling.completed(saved, directory)
    if own := _from_own_files(saved, directory):
        return bundling.completed(own, directory)
    raise InputError(
        f"The solution in {directory} holds Python code, and opening it would run that. There is no record that you "
        "saved it, and it matches no files of yours in the current project or on Python's path. Read the code with "
        f"`srl source {shlex.quote(str(directory))}`. If you trust it, give --trust, or trust=True to srlcore.load."
    )


def readable(saved: Description) -> str:
    """Return all the code that a solution holds, and a list of its other files, safe to print on a terminal."""
    if saved.get("source") is None:
        return "This solution holds no code."
    modules = saved.get("inputs", {}).get("modules", {}).values()
    texts = [(saved.get("file", saved["class"]), saved["source"]), *((one["file"], one["text"]) for one in modules)]
    parts = [f"# ---- {file!r}\n{text}" for file, text in texts if text]
    parts += [f"# ---- Parameters: {saved['settings']!r}", *(f"# ---- {line}" for line in bundling.listing(saved))]
    # Control characters could hide a line from the reader.
    return "".join(one if one.isprintable() or one in "\n\t" else ascii(one)[1:-1] for one in "\n".join(parts))


def _from_own_files(saved: Description, directory: Path) -> Description | None:
    """Return it with the user's own files in place of its code, and of its paths, which decide what is imported."""
    own = copy.deepcopy(saved)
    inputs = own.get("inputs", {"modules": {}, "files": []})
    recorded = own.get("file", f"/{own['module'].replace('.', '/')}.py")
    nearby = (file for pattern in ("*.py", "*/*.py", "*/*/*.py") for file in Path.cwd().glob(pattern))
    candidates = itertools.chain(finding.places(recorded, directory), () if "file" in own else nearby)
    entry = finding.find_module(_own_modules(candidates, own["module"], directory), checksum(own["source"].encode()))
    if not entry:
        return None
    own["file"] = str(entry.place)

    def moved(path: str) -> str:
        return os.path.normpath(entry.place.parent / os.path.relpath(path, Path(recorded).parent))

    for name, module in inputs["modules"].items():
        places = list(_own_modules(finding.places(moved(module["file"]), directory), name, directory))
        places += _own_modules([Path(os.path.abspath(module["file"]))], name, directory)
        if not (found := _own_module(module, places)):
            return None
        module.update(file=str(found.place), text=found.content.decode())
    for file in inputs["files"]:
        is_elsewhere = Path(file["path"]).exists() and not Path(moved(file["path"])).exists()
        file["path"] = file["path"] if is_elsewhere else moved(file["path"])
        if all(Path(file[key]).suffix.lower() in TABLES for key in ("path", "relative")):
            continue
        places = [place for place in finding.places(file["path"], directory) if _is_own(place, directory)]
        names = {Path(file[key]).name for key in ("path", "relative")}
        if len(names) > 1 or not finding.find_data(places, file["sha256"]):
            return None
        file["content"] = None
    return own if _defines_economy(own) else None


def _own_module(module: Description, places: list[Path]) -> finding.Found | None:
    if module["text"] == "":  # a folder without an __init__.py counts as having an empty one
        bare = [place for place in places if place.name == "__init__.py" and not place.exists()]
        return finding.find_module(places, checksum(b"")) or (finding.Found(bare[0], b"") if bare else None)
    return finding.find_module(places, bundling.sha256_of(module))


def _own_modules(candidates: Iterable[Path], name: str, directory: Path) -> Iterator[Path]:
    """Yield those of the user's files that Python could know by this name."""
    *packages, last = name.split(".")
    for place in map(Path, map(os.path.realpath, candidates)):
        *folders, stem = (place.parent if place.name == "__init__.py" else place.parent / place.stem).parts
        is_named = last == stem or last.startswith(ECONOMY_MODULE)
        is_in_package = not packages or folders[-len(packages) :] == packages
        if is_named and is_in_package and place.suffix == ".py" and _is_own(place, directory):
            yield place


def _is_own(place: Path, directory: Path) -> bool:
    """A file is the user's if they own it and work beside it, and it did not arrive in one folder with the solution."""
    file, solution = Path(os.path.realpath(place)), directory.resolve()
    owned = file if os.path.exists(file) else file.parent
    if file.is_relative_to(solution) or not os.path.exists(owned) or owned.stat().st_uid not in (0, os.getuid()):
        return False
    holding_both = os.path.commonpath([file, solution])
    return any(
        folder.is_relative_to(holding_both) and (file.is_relative_to(folder) or folder.is_relative_to(file.parent))
        for folder in finding.working_folders()
    )


def _defines_economy(own: Description) -> bool:
    """Or a solution could name any script of the user's whose text is known, and have it run."""
    source, modules = own["source"], own.get("inputs", {}).get("modules", {})
    words = set(re.findall(r"\w+", source))
    imported = [module["text"] for name, module in modules.items() if name.rpartition(".")[2] in words]
    has_class = re.search(rf"^class {re.escape(own['class'])}\(", source, re.MULTILINE)
    return bool(has_class) and any("srlcore" in text for text in [source, *imported])
