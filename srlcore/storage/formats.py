"""The stored formats of solutions and checkpoints: arrays and JSON, with a version, and no pickle."""

import io
import json
import zipfile
from collections.abc import Mapping
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from srlcore.runtime import frames
from srlcore.runtime.errors import InputError
from srlcore.runtime.files import Output, checksum

SOLUTION_FORMAT = 2
CHECKPOINT_FORMAT = 2
SOLUTION_FILES = ("arrays.npz", "solution.json", "history.csv", "summary.json")
UNREADABLE = (OSError, ValueError, KeyError, TypeError, EOFError, zipfile.BadZipFile)


class Stored(NamedTuple):
    description: dict[str, Any]
    summary: dict[str, Any]
    history: "frames.Table"
    groups: dict[str, dict[str, np.ndarray]]


class Checkpoint(NamedTuple):
    run: str  # a hash of the settings and the seed
    numbers: dict[str, float]  # the fingerprint of a user's economy
    devices: list[str]  # that it has trained on
    history: list[dict[str, float]]
    leaves: list[np.ndarray]
    warm_starts: int = 0
    format: int = CHECKPOINT_FORMAT


def write_solution(directory: Path, stored: Stored) -> None:
    arrays = _pack(
        {f"{group}:{name}": array for group, named in stored.groups.items() for name, array in named.items()}
    )
    manifest = {
        # Format 2 adds an economy's other modules and data files, without which version 0.1 would misread it.
        "format": 2 if "inputs" in stored.description["economy"] else 1,
        **stored.description,
        "summary": stored.summary,
        "arrays_sha256": checksum(arrays),
        "history": stored.history.to_dict("list"),
    }
    manifest["own_sha256"] = checksum(json.dumps(manifest).encode())
    files = {"arrays.npz": arrays, "solution.json": json.dumps(manifest).encode(), **_copies(manifest)}
    solution_output(directory).write(files)


def solution_output(directory: Path) -> Output:
    """A solution needs no ledger, as solution.json says what its other files hold."""
    try:
        manifest = json.loads(content := (directory / "solution.json").read_bytes())
        sums = {name: checksum(copy) for name, copy in {"solution.json": content, **_copies(manifest)}.items()}
        if (own := manifest.pop("own_sha256", None)) and own != checksum(json.dumps(manifest).encode()):
            del sums["solution.json"]
        return Output(directory, vouched={**sums, "arrays.npz": manifest["arrays_sha256"]})
    except UNREADABLE:
        return Output(directory)


def _copies(manifest: Mapping[str, Any]) -> dict[str, bytes]:
    """For people and other tools. Loading does not read them."""
    return {
        "history.csv": frames.table(manifest["history"]).to_csv(index=False).encode(),
        "summary.json": json.dumps(manifest["summary"], indent=2).encode() + b"\n",
    }


def read_solution(directory: Path) -> Stored:
    if not (directory / "solution.json").is_file():
        raise InputError(f"{directory} holds no solution. Give the folder that `srl solve --out` or `save` wrote.")
    try:
        manifest = json.loads((directory / "solution.json").read_bytes())
        _require_known(manifest["format"], SOLUTION_FORMAT, f"The solution in {directory}")
        arrays = (directory / "arrays.npz").read_bytes()
        if checksum(arrays) != manifest["arrays_sha256"]:
            raise ValueError("arrays.npz does not match its checksum")
        groups: dict[str, dict[str, np.ndarray]] = {"policy": {}}
        for key, array in _unpack(arrays).items():
            group, _, name = key.partition(":")
            groups.setdefault(group, {})[name] = array
        description = {part: manifest[part] for part in ("economy", "method")}
        return Stored(description, manifest["summary"], frames.table(manifest["history"]), groups)
    except InputError:
        raise
    except UNREADABLE as error:
        raise InputError(f"The solution in {directory} is damaged ({error}). Restore it or solve again.") from None


def write_checkpoint(checkpoint: Checkpoint) -> bytes:
    header = checkpoint._asdict()
    leaves = {str(i): leaf for i, leaf in enumerate(header.pop("leaves"))}
    text = json.dumps(header).encode()
    return _pack({"header": np.frombuffer(text, np.uint8), **leaves})


def read_checkpoint(content: bytes) -> Checkpoint:
    try:
        arrays = _unpack(content)
        header = json.loads(arrays.pop("header").tobytes())
        leaves = [arrays[str(i)] for i in range(len(arrays))]
    except UNREADABLE as error:
        raise InputError(f"The checkpoint is damaged ({error}). Solve again without it.") from None
    _require_known(header["format"], CHECKPOINT_FORMAT, "The checkpoint")
    return Checkpoint(
        header["run"],
        header.get("numbers", {}),
        header.get("devices", []),
        header["history"],
        leaves,
        header.get("warm_starts", 0),
        header["format"],
    )


def _require_known(version: int, newest: int, what: str) -> None:
    if version > newest:
        raise InputError(f"{what} has format {version}, and this srlcore reads up to {newest}. Upgrade srlcore.")


def _pack(arrays: Mapping[str, Any]) -> bytes:
    buffer = io.BytesIO()
    np.savez(buffer, allow_pickle=False, **arrays)
    return buffer.getvalue()


def _unpack(content: bytes) -> dict[str, np.ndarray]:
    with np.load(io.BytesIO(content), allow_pickle=False) as archive:
        return dict(archive)
