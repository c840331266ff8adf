"""How a command hands over what it found: on the screen, and in files that never replace anyone else's."""

import contextlib
import json
import math
import os
import re
import sys
import warnings
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any

from srlcore.runtime import frames
from srlcore.runtime.csv_files import csv_bytes
from srlcore.runtime.errors import AccuracyWarning, InputError
from srlcore.runtime.files import Output


def require_files(command: str, outputs: Mapping[str, Path | None], *others: Path | None) -> None:
    """Refuse now what could not be saved after the work. `outputs` is by flag."""
    taken = [path.resolve() for path in others if path]
    for flag, out in outputs.items():
        if out and out.is_dir():
            kind = "JSON" if flag == "--out" and command in ("steady", "calibrate", "statistics") else "CSV"
            raise InputError(f"{flag} {out} is a folder. Name a {kind} file.")
        if out and not _is_stream(out):
            if out.resolve() in taken:
                raise InputError(f"{flag} {out} is another of this command's files. Name a different one.")
            taken.append(out.resolve())
            require_writable(out, flag)
            _output(command, out.resolve()).require_free({out.resolve().name: None})


def require_writable(out: Path, flag: str = "--out") -> None:
    parent = next(folder for folder in (*out.resolve().parents, Path("/")) if folder.exists())
    if not parent.is_dir() or not os.access(parent, os.W_OK):
        raise InputError(f"{flag} {out}: {parent} is no folder that you can write in. Choose another place.")


def save_table(command: str, table: "frames.Table", out: Path | None, unit: str = "rows") -> None:
    content = csv_bytes(table)
    if out is None:
        sys.stdout.write(content.decode())
        return
    _save(command, content, out)
    print(f"Saved {len(table)} {unit} in {out}")


def save_json(command: str, content: Mapping[str, Any], out: Path | None) -> None:
    if out:
        _save(command, json.dumps(_defined(content), indent=2).encode() + b"\n", out)
        print(f"Saved in {out}")


def require_pictures(folder: Path | None, stems: list[str], flag: str) -> None:
    if folder:
        require_writable(folder / "any", flag)
        Output(folder, "plot").require_free({f"{stem}.{kind}": None for stem in stems for kind in ("png", "pdf")})


def save_pictures(folder: Path, pictures: Mapping[str, Any]) -> None:
    files = {name: content for stem, picture in pictures.items() for name, content in picture.files(stem).items()}
    Output(folder, "plot").write(files, keep_earlier=True)
    print(f"Drew {', '.join(pictures)} in {folder}")


def show(numbers: Mapping[str, float], file: Any = None) -> None:
    for name, number in numbers.items():
        print(f"{name}: {'not defined' if math.isnan(number) else format(number, 'z.6g')}", file=file)


def show_table(table: "frames.Table", file: Any = None) -> None:
    print(table.to_string(index=False, float_format="{:.6g}".format, na_rep="-"), file=file)


def show_groups(table: "frames.Table") -> None:
    """A column for each group, as there are many statistics."""
    show_table(table.set_index("group").T.rename_axis(index="", columns=None).reset_index())


@contextlib.contextmanager
def plain_warnings() -> Iterator[None]:
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", AccuracyWarning)
        yield
    for message in dict.fromkeys(str(warning.message) for warning in caught):
        print(f"Warning: {message}", file=sys.stderr)


def _is_stream(out: Path) -> bool:
    """These hold nothing to lose: a pipe, /dev/stdout, or an empty file from `mktemp`."""
    return out.exists() and (not out.is_file() or not out.stat().st_size)


def _output(command: str, out: Path) -> Output:
    """Each file has a ledger of its own, so that saving one never deletes another."""
    return Output(out.parent, f"{command}-{out.name}")


def _save(command: str, content: bytes, out: Path) -> None:
    if _is_stream(out):
        out.write_bytes(content)
    else:
        _output(command, out.resolve()).write({out.resolve().name: content})


def _defined(content: Any) -> Any:
    """JSON has no NaN, so that becomes null."""
    if isinstance(content, Mapping):
        return {name: _defined(part) for name, part in content.items()}
    if isinstance(content, list | tuple):
        return [_defined(part) for part in content]
    return None if isinstance(content, float) and not math.isfinite(content) else content


def stems(kind: str, shocks: Sequence[str]) -> dict[str, str]:
    """Return the shocks by the names of their pictures. The first has the plain name."""
    return {kind + re.sub(r"\W", "-", f"-{name}") * (name != shocks[0]): name for name in shocks}
