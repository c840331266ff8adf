"""The one way to write into a user's folders: a file is replaced or deleted only while it holds what we put in it."""

import contextlib
import hashlib
import io
import json
import os
import uuid
import zipfile
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from pathlib import Path

from srlcore.runtime.errors import InputError, SrlError

LEDGERS = ".srl"
MAX_NAMED = 8


@dataclass(frozen=True)
class Output:
    """Files that are written together in `folder`, by their paths from it.

    The ledger `.srl/<ledger>.json` there keeps their checksums. `vouched` gives those of files that are known to be
    ours in another way.
    """

    folder: Path
    ledger: str | None = None
    vouched: Mapping[str, str] = field(default_factory=dict)

    @property
    def ledger_path(self) -> Path:
        return self.folder / LEDGERS / f"{self.ledger}.json"

    def ours(self) -> dict[str, str]:
        """The checksum of each file that is as we left it."""
        recorded = {*self._recorded(), *self.vouched.items()}
        return {name: expected for name, expected in recorded if file_checksum(self.folder / name) == expected}

    def read(self) -> dict[str, bytes]:
        return {name: (self.folder / name).read_bytes() for name in sorted(self.ours())}

    def in_the_way(self, files: Mapping[str, bytes | None]) -> list[str]:
        """Those of these names that someone else's file has. One that holds the right bytes already is no obstacle."""
        ours = self.ours()
        return [
            name
            for name, content in files.items()
            if os.path.lexists(self.folder / name)
            and name not in ours
            and (content is None or file_checksum(self.folder / name) != checksum(content))
        ]

    def require_free(self, files: Mapping[str, bytes | None]) -> None:
        if taken := self.in_the_way(files):
            raise InputError(
                f"srl will not replace {listed(self.folder / name for name in taken)}, which it did not write or "
                "which changed since. Move or rename what you want to keep, delete the rest, and repeat the command."
            )

    def write(self, files: Mapping[str, bytes], keep_earlier: bool = False) -> None:
        """Write all of these files or none. Then delete our others, which they supersede, unless `keep_earlier`."""
        self.require_free(files)
        earlier, sums = self.ours(), {name: checksum(content) for name, content in files.items()}
        changed = {self.folder / name: files[name] for name in files if file_checksum(self.folder / name) != sums[name]}
        # The ledger lists the old and the new contents meanwhile, so a kill leaves every file known as ours.
        _replace_all(self._ledger_file([*earlier.items(), *sums.items()]) | changed, self.folder)
        for name in [] if keep_earlier else earlier.keys() - files.keys():
            (self.folder / name).unlink()
            for parent in Path(name).parents[:-2]:
                with contextlib.suppress(OSError):  # it holds something else
                    (self.folder / parent).rmdir()
        _replace_all(self._ledger_file((earlier | sums if keep_earlier else sums).items()), self.folder)

    def _recorded(self) -> list[tuple[str, str]]:
        try:
            entries = json.loads(self.ledger_path.read_bytes()) if self.ledger else {}
            inside = [name for name in entries if not Path(name).is_absolute() and ".." not in Path(name).parts]
            return [(name, one) for name in inside for one in entries[name].split()]
        except (OSError, ValueError, TypeError, AttributeError, RecursionError):  # then nothing counts as ours
            return []

    def _ledger_file(self, sums: Iterable[tuple[str, str]]) -> dict[Path, bytes]:
        entries: dict[str, str] = {}
        for name, one in sorted(set(sums)):
            entries[name] = f"{entries.get(name, '')} {one}".strip()
        return {self.ledger_path: json.dumps(entries, indent=1).encode() + b"\n"} if self.ledger else {}


def checksum(content: bytes) -> str:
    return hashlib.sha256(content).hexdigest()


def file_checksum(path: Path) -> str | None:
    try:
        if not path.is_file():
            return None
        with path.open("rb") as file:  # piece by piece, as a user's file may be of any size
            return hashlib.file_digest(file, "sha256").hexdigest()
    except OSError:
        return None


def listed(paths: Iterable[Path]) -> str:
    """Paths for a message, from the current folder where they lie in it."""
    names = sorted(str(path.relative_to(Path.cwd()) if path.is_relative_to(Path.cwd()) else path) for path in paths)
    return ", ".join(names[:MAX_NAMED]) + (f" and {len(names) - MAX_NAMED} more" if names[MAX_NAMED:] else "")


def write_files(folder: Path, files: Mapping[str, bytes]) -> None:
    """Only for a folder that we have just made."""
    for name, content in files.items():
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / name).write_bytes(content)


def read_files(folder: Path) -> dict[str, bytes]:
    paths = sorted(path for path in folder.rglob("*") if path.is_file())
    return {path.relative_to(folder).as_posix(): path.read_bytes() for path in paths}


def zipped(files: Mapping[str, bytes]) -> bytes:
    """A ZIP archive with no dates, so that equal files give equal bytes, which git and DVC store once."""
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w") as archive:
        for name in sorted(files):
            archive.writestr(zipfile.ZipInfo(name), files[name], zipfile.ZIP_DEFLATED)
    return buffer.getvalue()


def _replace_all(files: Mapping[Path, bytes], folder: Path) -> None:
    """Everything is on disk before anything is replaced, so a full disk leaves the earlier files whole."""
    drafts = {path: path.with_name(f".draft-{uuid.uuid4().hex}") for path in files}
    try:
        for path, content in files.items():
            path.parent.mkdir(parents=True, exist_ok=True)
            with drafts[path].open("xb") as file:
                file.write(content)
                file.flush()
                os.fsync(file.fileno())
        for path, draft in drafts.items():
            draft.replace(path)
    except OSError as error:
        if isinstance(error, FileExistsError | NotADirectoryError):
            remedy = f"a file stands where the folder {error.filename} is needed. Move it"
        else:
            remedy = f"{error.strerror}. Free some space"
        raise SrlError(f"Cannot save to {folder}: {remedy}, or choose another folder.") from error
    finally:
        for draft in drafts.values():
            with contextlib.suppress(OSError):
                draft.unlink()
