"""The run store: every finished job in a folder of its own, written atomically and checked when read.

It lies outside DVC's outputs, which DVC deletes and replaces at will.
"""

import contextlib
import errno
import hashlib
import json
import os
import shutil
import sys
import uuid
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from filelock import FileLock, Timeout

from srl_pipeline.project.jobs import Job, Kind, Result, digest
from srlcore.runtime import valid_json
from srlcore.runtime.errors import InputError, SrlError
from srlcore.runtime.files import LEDGERS, checksum, write_files

FORMAT = 1
RECORD = "record.json"
CHECKPOINT_HEADER = b"srlcore checkpoint %d\n" % FORMAT


class Store:
    def __init__(self, root: Path) -> None:
        self.root = root

    def folder(self, job: Job) -> Path:
        return self.root / job.kind / job.key

    def load(self, job: Job) -> Result | None:
        """The job's result, or None if it is missing or damaged."""
        return read_entry(self.folder(job))

    def record(self, job: Job) -> dict[str, Any] | None:
        """The numbers of a finished job, without reading its other files."""
        return _read_record(self.folder(job))

    def records(self, kind: Kind) -> list[dict[str, Any]]:
        """Those of every finished job of a kind, whichever settings and version made it."""
        found = filter(None, map(_read_record, (self.root / kind).glob("*")))
        return sorted(found, key=lambda record: record["started"])

    def save(self, job: Job, result: Result) -> None:
        hashes = {name: checksum(content) for name, content in result.files.items()}
        record = {**result.record, "format": FORMAT, "key": job.key, "files": hashes}
        record.pop("checksum", None)
        draft = self._draft()
        files = {**result.files, RECORD: valid_json.dumps({**record, "checksum": digest(record)}, indent=1)}
        write_files(draft, files)
        if os.path.lexists(self.folder(job)):  # what counts as damage may be someone's edit
            self._publish(self.folder(job), self.root / "damaged" / f"{job.key}-{uuid.uuid4().hex[:8]}")
        self._publish(draft, self.folder(job))
        self.drop_checkpoint(job)
        self.drop_failure(job)

    def checkpoint(self, job: Job) -> bytes | None:
        try:
            content = self._checkpoint_path(job).read_bytes().removeprefix(CHECKPOINT_HEADER)
        except FileNotFoundError:
            return None
        if hashlib.sha256(content[32:]).digest() == content[:32]:
            return content[32:]
        print(f"The checkpoint of {job.label} is damaged, so that run starts again.", file=sys.stderr)
        self.drop_checkpoint(job)
        return None

    def has_checkpoint(self, job: Job) -> bool:
        return self._checkpoint_path(job).exists()

    def save_checkpoint(self, job: Job, state: bytes) -> None:
        self.write(self._checkpoint_path(job), CHECKPOINT_HEADER + hashlib.sha256(state).digest() + state)

    def drop_checkpoint(self, job: Job) -> None:
        self._checkpoint_path(job).unlink(missing_ok=True)

    def failure(self, job: Job) -> str | None:
        """Why this job, or one that it needs, failed when last tried."""
        for step in job.chain():
            with contextlib.suppress(FileNotFoundError):
                return self._failure_path(step).read_text(encoding="utf-8", errors="replace")
        return None

    def save_failure(self, job: Job, reason: str) -> None:
        self.write(self._failure_path(job), reason.encode())

    def drop_failure(self, job: Job) -> None:
        self._failure_path(job).unlink(missing_ok=True)

    def write(self, path: Path, content: bytes) -> None:
        """Replace a file in one step, so that a crash leaves the old one or the new."""
        draft = self._draft()
        with draft.open("wb") as file:
            file.write(content)
            file.flush()
            os.fsync(file.fileno())
        self._publish(draft, path)

    @contextlib.contextmanager
    def writing(self) -> Iterator[None]:
        """Be the store's only writer. The system frees the lock however its holder ends."""
        lock = self._lock()
        try:
            self.root.mkdir(parents=True, exist_ok=True)
            try:
                lock.acquire(timeout=0.5)
            except Timeout:
                print("Another sweep is using this project. Waiting for it to end.", file=sys.stderr, flush=True)
                lock.acquire()
            self._clear_leftovers()
            yield
        except KeyboardInterrupt:
            print("Interrupted. Repeat the command to resume.", file=sys.stderr)
            raise
        except OSError as error:
            if error.errno not in (errno.ENOSPC, errno.EDQUOT):
                raise
            raise SrlError(
                "The disk is full. Finished runs are safe: free some space and repeat the command."
            ) from None
        finally:
            if lock.is_locked:
                self._clear_leftovers()
                lock.release()

    def running(self) -> dict[str, str]:
        """The progress of each job that a live sweep is working on, by key."""
        if not self.progress_path.exists():
            return {}
        try:
            with self._lock().acquire(timeout=0):
                return {}
        except Timeout:
            with contextlib.suppress(FileNotFoundError):
                return dict(json.loads(self.progress_path.read_bytes()))
            return {}

    @property
    def progress_path(self) -> Path:
        return self._scratch / "progress.json"

    @property
    def _scratch(self) -> Path:
        return self.root / LEDGERS / "scratch"

    def _lock(self) -> FileLock:
        if (path := self.root / "lock").exists() and path.stat().st_size:  # locking would empty it
            raise InputError(f"{path} is not srl's, and its lock needs that name. Move it.")
        return FileLock(path)

    def _clear_leftovers(self) -> None:
        shutil.rmtree(self._scratch, ignore_errors=True)

    def _checkpoint_path(self, job: Job) -> Path:
        return self.root / "checkpoints" / job.key

    def _failure_path(self, job: Job) -> Path:
        return self.root / "failures" / f"{job.key}.txt"

    def _draft(self) -> Path:
        self._scratch.mkdir(parents=True, exist_ok=True)
        return self._scratch / uuid.uuid4().hex

    def _publish(self, draft: Path, path: Path) -> None:
        path.parent.mkdir(parents=True, exist_ok=True)
        draft.replace(path)


def read_entry(folder: Path) -> Result | None:
    if (record := _read_record(folder)) is None:
        return None
    try:
        files = {name: (folder / name).read_bytes() for name in record["files"]}
    except FileNotFoundError:
        return None
    intact = all(checksum(content) == record["files"][name] for name, content in files.items())
    return Result(record, files) if intact else None


def _read_record(folder: Path) -> dict[str, Any] | None:
    try:
        record = valid_json.loads((folder / RECORD).read_bytes())
        expected = record.pop("checksum")
    except (FileNotFoundError, NotADirectoryError, ValueError, KeyError, AttributeError, TypeError):
        return None
    if expected != digest(record):
        return None
    if record["format"] > FORMAT:
        raise SrlError(f"{folder} was written by a newer srlcore, in format {record['format']}. Upgrade srlcore.")
    return dict(record) if record["key"] == folder.name else None
