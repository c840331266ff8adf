"""The stored formats of solutions and checkpoints: arrays and JSON, with a version, and no pickle."""

import contextlib
import io
import json
import zipfile
import zlib
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from srlcore.runtime import frames, valid_json
from srlcore.runtime.errors import InputError
from srlcore.runtime.files import checksum
from srlcore.storage import migrations, solution_folder

SOLUTION_FORMAT = 3
CHECKPOINT_FORMAT = 3
UNREADABLE = (*solution_folder.UNREADABLE, EOFError, zipfile.BadZipFile, zlib.error)


class Stored(NamedTuple):
    description: dict[str, Any]
    summary: dict[str, Any]
    history: "frames.Table"
    groups: dict[str, dict[str, np.ndarray]]
    economy_checksum: str = ""  # of its description as it was read, before any migration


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
    history = stored.history.to_dict("list")
    manifest = {"format": SOLUTION_FORMAT, **stored.description, "summary": stored.summary, "history": history}
    solution_folder.write(directory, manifest, arrays)


def read_solution(directory: Path) -> Stored:
    with damage_reported(directory):
        text, arrays = solution_folder.read(directory)
        manifest = valid_json.loads(text)
        _require_known(manifest["format"], SOLUTION_FORMAT, f"The solution in {directory}")
        if not solution_folder.is_intact(json.loads(text)):
            raise ValueError("solution.json has been changed since it was saved")
        if checksum(arrays) != manifest["arrays_sha256"]:
            raise ValueError("arrays.npz does not match its checksum")
        groups: dict[str, dict[str, np.ndarray]] = {"policy": {}}
        for key, array in _unpack(arrays).items():
            group, _, name = key.partition(":")
            groups.setdefault(group, {})[name] = array
        description = migrations.solution_settings(manifest)
        history = frames.table(manifest["history"])
        return Stored(description, manifest["summary"], history, groups, economy_checksum(manifest["economy"]))


def economy_checksum(description: Mapping[str, Any]) -> str:
    """It covers parameters and paths as well as code, since they too decide what the code does."""
    return checksum(valid_json.dumps(description))


@contextlib.contextmanager
def damage_reported(directory: Path) -> Iterator[None]:
    try:
        yield
    except InputError:
        raise
    except UNREADABLE as error:
        raise InputError(f"The solution in {directory} is damaged ({error}). Restore it or solve again.") from None


def write_checkpoint(checkpoint: Checkpoint) -> bytes:
    header = checkpoint._asdict()
    arrays = header.pop("arrays")
    text = valid_json.dumps(header)
    return _pack({"header": np.frombuffer(text, np.uint8), **arrays})


def read_checkpoint(content: bytes) -> Checkpoint:
    try:
        arrays = _unpack(content)
        header = valid_json.loads(arrays.pop("header").tobytes())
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
