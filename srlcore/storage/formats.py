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
from srlcore.storage import migrations

SOLUTION_FORMAT = 2
CHECKPOINT_FORMAT = 3
SOLUTION_FILES = ("arrays.npz", "solution.json", "history.csv", "summary.json")
UNREADABLE = (OSError, ValueError, KeyError, TypeError, EOFError, zipfile.BadZipFile)


class Stored(NamedTuple):
    description: dict[str, Any]
    summary: dict[str, Any]
    history: "frames.Table"
    groups: dict[str, dict[str, np.ndarray]]


class Checkpoint(NamedTuple):
    run: Any  # the economy's and the method's names and settings, the seed, and the keys that were left to defaults
    numbers: dict[str, float]  # the fingerprint of a user's economy
    devices: list[str]  # that it has trained on
    history: list[dict[str, float]]
    arrays: Mapping[str, np.ndarray]  # the learner's state
    warm_starts: int = 0
    format: int = CHECKPOINT_FORMAT


def write_solution(directory: Path, stored: Stored) -> None:
    arrays = _pack(
        {f"{group}:{name}": array for group, named in stored.groups.items() for name, array in named.items()}
    )
    manifest = {
        "format": SOLUTION_FORMAT,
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
        description = migrations.solution_settings(manifest)
        return Stored(description, manifest["summary"], frames.table(manifest["history"]), groups)
    except InputError:
        raise
    except UNREADABLE as error:
        raise InputError(f"The solution in {directory} is damaged ({error}). Restore it or solve again.") from None


def write_checkpoint(checkpoint: Checkpoint) -> bytes:
    header = checkpoint._asdict()
    arrays = header.pop("arrays")
    text = json.dumps(header).encode()
    return _pack({"header": np.frombuffer(text, np.uint8), **arrays})


def read_checkpoint(content: bytes) -> Checkpoint:
    try:
        arrays = _unpack(content)
        header = json.loads(arrays.pop("header").tobytes())
        _require_known(header["format"], CHECKPOINT_FORMAT, "The checkpoint")
        return Checkpoint(**migrations.checkpoint_header(header), arrays=arrays)
    except InputError:
        raise
    except UNREADABLE as error:
        raise InputError(f"The checkpoint is damaged ({error}). Solve again without it.") from None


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
