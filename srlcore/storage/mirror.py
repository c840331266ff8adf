"""A private folder in which a stored economy finds its modules and data files as they lay when it was made."""

import contextlib
import os
import re
import shutil
import tempfile
import weakref
from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path

PATH_IN_TEXT = re.compile(rb"""(?<![^\s"'=:,;])/[^\s"',;]+""")


class Mirror:
    """Two views of this machine's files: one for absolute paths, and one around the folder `start` for relative ones.

    A view begins as one link to `/`. Putting a file in it turns the folders above into real ones, which hold links to
    everything else. So what could not be recorded is still found, and no file of the user's is changed.
    """

    def __init__(self, modules: Iterable[str], paths: Sequence[str] = (), relative_paths: Iterable[str] = ()) -> None:
        self.root = Path(tempfile.mkdtemp(prefix="srl-economy-")).resolve()
        self.remove = weakref.finalize(self, shutil.rmtree, self.root, ignore_errors=True)
        climb = max((Path(path).parts.count("..") for path in relative_paths), default=0)
        self._views = (self.root / "absolute", self.root.joinpath("relative", *["up"] * climb))
        for view in self._views:
            view.parent.mkdir(parents=True, exist_ok=True)
            view.symlink_to("/")
        self.start = Path(f"{self._views[1]}/{Path.cwd()}")
        self._open_up(self.start)
        self._paths = paths
        known = [*map(Path, [*modules, *paths]), *(Path(path).parent for path in paths)]
        self._beginnings = {path.parts[:3] for path in known if path.is_absolute() and path.name}

    def place(self, path: str) -> Path:
        return Path(f"{self._views[0]}/{os.path.abspath(path)}")

    def relative_place(self, path: str) -> Path:
        return Path(os.path.normpath(f"{self.start}/{path}"))

    def original(self, place: Path) -> Path:
        return next(("/" / place.relative_to(view) for view in self._views if place.is_relative_to(view)), place)

    def redirect(self, text: str) -> str:
        """Move a text into the mirror if it begins as a recorded path does, with `/home/me` or the like."""
        path = text
        if text.startswith("~/"):  # the home folder was another, on a worker or another machine
            homes = [known.rpartition(text[1:])[0] for known in self._paths if text[1:] in known]
            path = next(iter(homes), str(Path.home())) + text[1:]
        return f"{self._views[0]}{path}" if Path(os.path.normpath(path)).parts[:3] in self._beginnings else text

    def redirect_within(self, content: bytes) -> bytes:
        """Do the same to each path in a text file, such as settings that say where the data lie."""
        if b"\0" in content:
            return content
        return PATH_IN_TEXT.sub(lambda found: os.fsencode(self.redirect(os.fsdecode(found[0]))), content)

    @contextlib.contextmanager
    def variables_redirected(self, code: str) -> Iterator[None]:
        """Within this, an environment variable that the code names, and that leads to a recorded file, leads here."""
        named = {name for name in os.environ if re.search(rf"['\"$]{re.escape(name)}\b", code)}
        named |= {"HOME"} & set(os.environ) if re.search(r"\b(home|expanduser)\(", code) else set()
        before = {name: os.environ[name] for name in named if os.path.isabs(os.environ[name])}
        before = {
            name: old for name, old in before.items() if any(Path(one).is_relative_to(old) for one in self._paths)
        }
        os.environ.update({name: f"{self._views[0]}{old}" for name, old in before.items()})
        try:
            yield
        finally:
            os.environ.update(before)

    def put(self, place: Path, content: bytes | Path) -> None:
        """Write these bytes, or link to this file."""
        self._open_up(place.parent)
        place.unlink(missing_ok=True)
        if isinstance(content, Path):
            place.symlink_to(content)
        else:
            place.write_bytes(content)

    def detach(self, place: Path) -> None:
        """If this place is in the mirror, replace its link by a copy that can be changed."""
        if not place.is_relative_to(self.root):
            return
        self._open_up(place if place.is_dir() else place.parent)
        if place.is_symlink() and not place.is_char_device():
            self.put(place, place.read_bytes() if place.is_file() else b"")

    def _open_up(self, folder: Path) -> None:
        for part in reversed([folder, *folder.parents]):
            if part.is_relative_to(self.root) and part.is_symlink():
                real = part.readlink()
                part.unlink()
                part.mkdir()
                with contextlib.suppress(OSError):  # it is no folder here, or may not be listed
                    for name in os.listdir(real):
                        (part / name).symlink_to(real / name)
        folder.mkdir(parents=True, exist_ok=True)
