"""Running an economy's file and the user's modules that it imports, apart from any other version of them."""

import ast
import contextlib
import importlib
import importlib.metadata
import importlib.util
import inspect
import itertools
import json
import sys
import threading
import traceback
from collections.abc import Callable, Iterator, Mapping, Sequence
from functools import cache, wraps
from importlib.abc import Loader
from importlib.machinery import ModuleSpec, PathFinder
from pathlib import Path
from types import ModuleType
from typing import Any, NamedTuple

import numpy as np

from srlcore.economies import Economy
from srlcore.runtime.errors import InputError
from srlcore.runtime.files import checksum
from srlcore.storage.data_files import DataFile, DataFiles, is_installed, watcher, watching
from srlcore.storage.mirror import Mirror

ECONOMY_MODULE = "srl_economy"

_serial = itertools.count()
_distributed = cache(importlib.metadata.packages_distributions)
_turn = threading.Lock()  # all threads share `sys.modules` and the current folder, so users' codes take turns


class Source(NamedTuple):
    text: str
    file: str


class UserCode(Loader):
    """One run of a user's modules, with what they imported and read. They are in `sys.modules` only while it is active.

    Relative paths start in the first of `folders`, and modules are looked for from the last, which holds the economy.
    Given `sources` and `files`, it repeats an earlier run, in a mirror.
    """

    def __init__(
        self, folders: Sequence[Path], sources: Mapping[str, Source] | None = None, files: Sequence[DataFile] = ()
    ) -> None:
        self.folders = [folder.resolve() for folder in folders]
        self.sources = dict(sources or {})
        self.mirror = None
        if sources:
            module_files = [source.file for source in sources.values()]
            self.mirror = Mirror(module_files, [file.path for file in files], [file.relative for file in files])
        self.data = DataFiles(self.folders or [Path.cwd()], self.mirror, files)
        self.entry = ""
        self.modules: dict[str, ModuleType] = {}
        self._current_folder = self.mirror.start if self.mirror else self.data.folders[0]
        self._added_paths: list[str] = []  # to sys.path, by the user's code
        self._plain_paths: list[str] = []
        self._calls = 0  # in progress, in all threads
        self._counting = threading.Lock()
        self._leaving = contextlib.ExitStack()

    def run(self, name: str) -> ModuleType:
        """Run the module that holds the economy. Call this within `loading`."""
        importlib.invalidate_caches()
        self.entry = name
        top, package = name.partition(".")[0], name.rpartition(".")[0]
        self.find_spec(top)  # which records it if it is the user's
        if name in self.sources and top not in self.sources:
            # Its package is installed, or absent. Under another name, the module leaves that package alone.
            self.entry = f"{package}.{ECONOMY_MODULE}"
            self.sources[self.entry] = self.sources.pop(name)
            sys.modules[self.entry] = importlib.util.module_from_spec(self._spec(self.entry))
            self.exec_module(sys.modules[self.entry])
        module = importlib.import_module(self.entry)
        identity = checksum(json.dumps(self.contents()).encode())
        for own in filter(None, map(sys.modules.get, list(self.sources))):
            self._adopt(own, identity)
        self.data.was_read = False  # from here on, it tells whether methods read files too
        return module

    def contents(self) -> list[str]:
        """List the text of each module and the checksum of each file, so far."""
        return [source.text for _, source in sorted(self.sources.items())] + [file.sha256 for file in self.data.files]

    @contextlib.contextmanager
    def loading(self) -> Iterator[None]:
        """Within this the economy is made and tried out. Code that is run again may write over nothing."""
        self.data.is_loading = True
        try:
            with self._active(changes_folder=True):
                yield
        finally:
            self.data.is_loading = False

    def find_spec(self, name: str, path: Sequence[str] | None = None, target: object = None) -> ModuleSpec | None:
        """Python's import asks this first. It answers for the user's own modules."""
        with watching(None):
            if name not in self.sources:
                spec = self._search(name, path)
                if spec is None or not _is_own(name, file := _file_of(spec).resolve(), self.folders):
                    return spec
                self.sources[name] = read_source(file) if spec.origin else Source("", str(file))
            return self._spec(name)

    def exec_module(self, module: ModuleType) -> None:
        """Run the recorded text. In a mirror, the absolute paths that it spells out lead there too."""
        source = self.sources[module.__name__]
        tree = ast.parse(source.text, source.file)
        for node in ast.walk(tree):
            if self.mirror and isinstance(node, ast.Constant) and isinstance(node.value, str):
                node.value = self.mirror.redirect(node.value)
        exec(compile(tree, source.file, "exec", dont_inherit=True), vars(module))

    def explain(self, error: Exception) -> str:
        """Say where in the user's code it was raised, and what it says."""
        files = {source.file for source in self.sources.values()}
        frames = [frame for frame in traceback.extract_tb(error.__traceback__) if frame.filename in files]
        place = f"{frames[-1].filename}, line {frames[-1].lineno}: " if frames else ""
        if isinstance(error, SyntaxError):
            place = f"{error.filename}, line {error.lineno}: "
        reason = str(error).partition("\n")[0].rstrip(".")
        remedy = " Put it beside the economy's file, and for `dvc exp run --temp` or `--queue` add it to git."
        if self.mirror:
            remedy = " Put it where it was when the economy was solved, on each machine that needs it."
        is_missing = isinstance(error, FileNotFoundError | ModuleNotFoundError)
        return f"{place}{type(error).__name__}: {reason}.{remedy if is_missing else ''}"

    def _spec(self, name: str) -> ModuleSpec:
        text, file = self.sources[name]
        place = self.mirror.place(file) if self.mirror else Path(file)
        if self.mirror:
            with watching(None):
                self.mirror.put(place, text.encode())
        spec = ModuleSpec(name, self, origin=str(place))
        spec.has_location = True
        if place.name == "__init__.py":
            spec.submodule_search_locations = [str(place.parent)]
        return spec

    def _search(self, name: str, path: Sequence[str] | None) -> ModuleSpec | None:
        if path is not None:
            return PathFinder.find_spec(name, path) if name.partition(".")[0] in self.sources else None
        if name in sys.stdlib_module_names or name == "srlcore":
            return None
        added = [folder for folder in sys.path if folder not in self._plain_paths] + self._added_paths
        spec = PathFinder.find_spec(name, [*added, *map(str, reversed(self.folders)), *self._plain_paths])
        if spec and not spec.origin:  # a bare folder gives way to a package that another finder has
            others = [finder for finder in sys.meta_path if finder is not PathFinder and type(finder) is not UserCode]
            return None if any(finder.find_spec(name, None) for finder in others) else spec
        entry = self.sources.get(self.entry)
        # The economy's file may have the name of a library that it imports.
        if spec and entry and spec.origin == entry.file and (library := PathFinder.find_spec(name)):
            return library
        return spec

    @contextlib.contextmanager
    def _active(self, changes_folder: bool) -> Iterator[None]:
        """The first call to begin swaps this code in, and the last to end swaps it out. They may be in any threads."""
        with self._counting:
            if not self._calls:
                self._leaving.enter_context(self._swapped_in(changes_folder))
            self._calls += 1
        try:
            with watching(self.data):
                yield
        finally:
            with self._counting:
                self._calls -= 1
                if not self._calls:
                    self._leaving.close()

    @contextlib.contextmanager
    def _swapped_in(self, changes_folder: bool) -> Iterator[None]:
        """Python's own copies of the user's modules step aside, as they may be older or newer than this run's."""
        with contextlib.ExitStack() as stack:
            if not watcher.get():  # or else other code of a user's has the turn, and has called this
                stack.enter_context(_turn)
            if changes_folder:
                stack.enter_context(contextlib.chdir(self._current_folder))
            if changes_folder and self.mirror:
                stack.enter_context(self.mirror.variables_redirected("".join(self.contents())))
            tops = {name for name in list(sys.modules) if "." not in name and is_imported_own(name, self.folders)}
            tops |= {name for name in self.sources if "." not in name}
            names = [name for name in list(sys.modules) if name in self.sources or name.partition(".")[0] in tops]
            aside = {name: sys.modules.pop(name) for name in names}
            sys.modules.update(self.modules)
            sys.meta_path.insert(0, self)
            self._plain_paths = list(sys.path)
            try:
                yield
            finally:
                sys.meta_path.remove(self)
                self.modules = {name: sys.modules.pop(name) for name in self.sources if name in sys.modules}
                sys.modules.update(aside)
                added = [path for path in sys.path if path not in self._plain_paths and not is_installed(Path(path))]
                self._added_paths += added
                sys.path[:] = [path for path in sys.path if path not in added]
                if changes_folder:  # the code may have moved to a folder of its choice
                    self._current_folder = Path.cwd()

    def _adopt(self, module: ModuleType, identity: str) -> None:
        alias = f"srl_economy_{next(_serial)}"  # under which pickle and `code_of` find its classes
        sys.modules[alias] = module
        vars(module)["__user_code__"] = self
        for bound, kind in list(vars(module).items()):
            if inspect.isclass(kind) and kind.__module__ == module.__name__:
                for name, method in list(vars(kind).items()):
                    if inspect.isfunction(method) and not name.startswith("__"):
                        setattr(kind, name, self._watched(method))
                type.__setattr__(kind, "__source_identity__", (identity, module.__name__, bound))
                type.__setattr__(kind, "__module__", alias)

    def _watched(self, method: Callable[..., Any]) -> Callable[..., Any]:
        """A method may read files and import whenever it is called."""

        @wraps(method)
        def call(*arguments: Any, **options: Any) -> Any:
            for names in map(vars, list(self.modules.values())):  # see FreshViews
                names.update({name: value.view() for name, value in names.items() if type(value) is np.ndarray})
            with self._active(changes_folder=self.data.was_read):
                return method(*map(self._redirected, arguments), **options)

        return call

    def _redirected(self, argument: Any) -> Any:
        """An economy whose parameters are absolute paths is replaced by a copy in which they lead into the mirror."""
        if not self.mirror or not isinstance(argument, Economy):
            return argument
        paths = {key: value for key, value in vars(argument).items() if isinstance(value, str | Path)}
        moved = {key: type(value)(self.mirror.redirect(str(value))) for key, value in paths.items()}
        return argument if moved == paths else argument.model_copy(update=moved)


def read_source(path: Path) -> Source:
    try:
        return Source(importlib.util.decode_source(path.read_bytes()), str(path.resolve()))
    except OSError as error:
        raise InputError(f"Cannot read the economy's file {path}: {error.strerror}. Check the path.") from None
    except (SyntaxError, UnicodeDecodeError):
        raise InputError(f"{path} is not UTF-8 text. Save it as UTF-8.") from None


def code_of(kind: type) -> UserCode | None:
    """Return the run that defined this class, unless Python's own import did."""
    return getattr(sys.modules.get(kind.__module__), "__user_code__", None)


def is_imported_own(name: str, folders: Sequence[Path]) -> bool:
    """Tell whether Python has imported a module of this name that is the user's."""
    spec = getattr(sys.modules.get(name), "__dict__", {}).get("__spec__")
    return spec is not None and spec.name == name and _is_own(name, _file_of(spec), folders)


def _is_own(name: str, file: Path, folders: Sequence[Path]) -> bool:
    top = name.partition(".")[0]
    if top in sys.stdlib_module_names or top in ("__main__", "srlcore", "srl_pipeline"):
        return False
    if file.suffix != ".py" or is_installed(file):
        return False
    return any(file.is_relative_to(folder) for folder in folders) or top not in _distributed()


def _file_of(spec: ModuleSpec) -> Path:
    """A folder without an __init__.py counts as having an empty one."""
    folders = [] if spec.origin else list(spec.submodule_search_locations or ())
    return Path(folders[0], "__init__.py") if folders else Path(spec.origin or "")
