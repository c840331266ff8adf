"""Running an economy's file and the user's modules that it imports, apart from any other version of them."""

import contextlib
import hashlib
import importlib
import importlib.metadata
import importlib.util
import inspect
import itertools
import json
import sys
import traceback
from collections.abc import Callable, Iterator, Mapping, Sequence
from functools import cache, wraps
from importlib.machinery import ModuleSpec, PathFinder, SourceFileLoader
from pathlib import Path
from types import CodeType, ModuleType
from typing import Any, NamedTuple

import numpy as np

from srlcore.runtime.errors import InputError
from srlcore.storage.data_files import DataFile, DataFiles, SharedContext, is_installed, unwatched

ECONOMY_MODULE = "srl_economy"
_serial = itertools.count()
_distributed = cache(importlib.metadata.packages_distributions)


class Source(NamedTuple):
    text: str
    file: str


class UserCode:
    """One run of a user's modules, with what they imported and read. They are in `sys.modules` only while it is active.

    `sources` and `files` replay an earlier run. Other data is looked for in `folders` from the first, as a relative
    path would be, and other modules from the last, which holds the economy.
    """

    def __init__(
        self, folders: Sequence[Path], sources: Mapping[str, Source] | None = None, files: Sequence[DataFile] = ()
    ) -> None:
        self.folders = [folder.resolve() for folder in folders]
        self.sources, self.data = dict(sources or {}), DataFiles(self.folders or [Path.cwd()], files)
        self.entry = ""
        self.modules: dict[str, ModuleType] = {}
        self._added_paths: list[str] = []  # to sys.path, by the user's code
        self._plain_paths: list[str] = []
        self._importing = SharedContext(self._swapped_in)

    def run(self, name: str, source: Source | None = None, may_write: bool = True) -> ModuleType:
        """Run the module that holds the economy: this source, or else the one of this name."""
        self.entry = name
        self.sources |= {name: source} if source else {}
        importlib.invalidate_caches()
        with self.active(may_write):
            if (top := name.partition(".")[0]) not in self.sources:
                self.find_spec(top)
            module = self._run_alone(name) if source and top not in self.sources else importlib.import_module(name)
        identity = hashlib.sha256(json.dumps(self.contents()).encode()).hexdigest()
        for own in self.modules.values():
            self._adopt(own, identity)
        return module

    def contents(self) -> list[str]:
        """The text of each module and the checksum of each file, so far."""
        return [source.text for _, source in sorted(self.sources.items())] + [file.sha256 for file in self.data.files]

    @contextlib.contextmanager
    def active(self, may_write: bool = True) -> Iterator[None]:
        for names in map(vars, list(self.modules.values())):  # see FreshViews
            names.update({name: value.view() for name, value in names.items() if type(value) is np.ndarray})
        with self._importing, self.data.serving(may_write):
            yield

    def find_spec(self, name: str, path: Sequence[str] | None = None, target: object = None) -> ModuleSpec | None:
        """Python's import asks this first. It answers for the user's own modules."""
        if name not in self.sources:
            with unwatched():
                spec = self._search(name, path)
                if spec is None or not self._is_own(name, file := _file_of(spec)):
                    return spec
                self.sources[name] = read_source(file) if spec.origin else Source("", str(file))
        source = self.sources[name]
        spec = ModuleSpec(name, _Replay(name, source), origin=source.file)
        spec.has_location = True
        if Path(source.file).name == "__init__.py":
            spec.submodule_search_locations = [str(Path(source.file).parent)]
        return spec

    def is_imported_own(self, name: str) -> bool:
        """Whether Python has imported a module of this name that is the user's."""
        spec = getattr(sys.modules.get(name), "__dict__", {}).get("__spec__")
        return spec is not None and spec.name == name and self._is_own(name, _file_of(spec))

    def explain(self, error: Exception) -> str:
        """Where in the user's code it was raised, and what it says."""
        files = {source.file for source in self.sources.values()}
        frames = [frame for frame in traceback.extract_tb(error.__traceback__) if frame.filename in files]
        place = f"{frames[-1].filename}, line {frames[-1].lineno}: " if frames else ""
        if isinstance(error, SyntaxError):
            place = f"{error.filename}, line {error.lineno}: "
        reason = str(error).partition("\n")[0].rstrip(".")
        missing = isinstance(error, FileNotFoundError | ModuleNotFoundError)
        remedy = " Put it beside the economy's file, and for `dvc exp run --temp` or `--queue` add it to git."
        return f"{place}{type(error).__name__}: {reason}.{remedy if missing else ''}"

    def _run_alone(self, name: str) -> ModuleType:
        """A module of a package that is installed, or absent. Under another name, it leaves the package alone."""
        self.entry = f"{name.rpartition('.')[0]}.{ECONOMY_MODULE}"
        self.sources[self.entry] = self.sources.pop(name)
        spec = self.find_spec(self.entry)
        assert spec and spec.loader
        module = sys.modules[self.entry] = importlib.util.module_from_spec(spec)
        spec.loader.exec_module(module)
        return module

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

    def _is_own(self, name: str, file: Path) -> bool:
        top = name.partition(".")[0]
        if top in sys.stdlib_module_names or top == "__main__" or file.suffix != ".py" or is_installed(file):
            return False
        if top in ("srlcore", "srl_pipeline"):
            return False
        return any(file.is_relative_to(folder) for folder in self.folders) or top not in _distributed()

    @contextlib.contextmanager
    def _swapped_in(self) -> Iterator[None]:
        """Python's own copies of the user's modules step aside, as they may be older or newer than this run's."""
        tops = {name for name in list(sys.modules) if "." not in name and self.is_imported_own(name)}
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

    def _adopt(self, module: ModuleType, identity: str) -> None:
        """Its classes' methods may read files and import whenever they are called."""

        def served(method: Callable[..., Any]) -> Callable[..., Any]:
            @wraps(method)
            def call(*arguments: Any, **options: Any) -> Any:
                with self.active():
                    return method(*arguments, **options)

            return call

        alias = f"srl_economy_{next(_serial)}"  # under which pickle and `code_of` find them
        sys.modules[alias], vars(module)["__user_code__"] = module, self
        for bound, kind in list(vars(module).items()):
            if inspect.isclass(kind) and kind.__module__ == module.__name__:
                for name, method in list(vars(kind).items()):
                    if inspect.isfunction(method) and not name.startswith("__"):
                        setattr(kind, name, served(method))
                type.__setattr__(kind, "__source_identity__", (identity, module.__name__, bound))
                type.__setattr__(kind, "__module__", alias)


class _Replay(SourceFileLoader):
    def __init__(self, name: str, source: Source) -> None:
        super().__init__(name, source.file)
        self.source = source

    def get_code(self, fullname: str) -> CodeType:
        return compile(self.source.text, self.source.file, "exec", dont_inherit=True)


def read_source(path: Path) -> Source:
    try:
        return Source(importlib.util.decode_source(path.read_bytes()), str(path.resolve()))
    except OSError as error:
        raise InputError(f"Cannot read the economy's file {path}: {error.strerror}. Check the path.") from None
    except (SyntaxError, UnicodeDecodeError):
        raise InputError(f"{path} is not UTF-8 text. Save it as UTF-8.") from None


def code_of(kind: type) -> UserCode | None:
    """The run that defined this class, unless Python's own import did."""
    return getattr(sys.modules.get(kind.__module__), "__user_code__", None)


def _file_of(spec: ModuleSpec) -> Path:
    """A folder without an __init__.py counts as having an empty one."""
    folders = [] if spec.origin else list(spec.submodule_search_locations or ())
    return Path(folders[0], "__init__.py") if folders else Path(spec.origin or "")
