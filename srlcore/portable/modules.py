"""Running an economy's file and the user's modules that it imports, apart from any other version of them."""

import builtins
import contextlib
import hashlib
import importlib.metadata
import importlib.util
import inspect
import itertools
import json
import sys
import traceback
from collections.abc import Callable, Iterator, Mapping, Sequence
from functools import cache, wraps
from pathlib import Path
from types import ModuleType
from typing import Any, NamedTuple

import numpy as np

from srlcore.errors import InputError
from srlcore.portable.data_files import DataFile, DataFiles, is_installed, unwatched

_serial = itertools.count()
_distributed = cache(importlib.metadata.packages_distributions)


class Source(NamedTuple):
    text: str
    file: str


class UserCode:
    """One run of a user's modules, with what they imported and read.

    `sources` and `files` replay an earlier run. Anything else is looked for in `folders`.
    """

    def __init__(
        self, folders: Sequence[Path], sources: Mapping[str, Source] | None = None, files: Sequence[DataFile] = ()
    ) -> None:
        self.folders = [folder.resolve() for folder in folders]
        self.sources, self.data = dict(sources or {}), DataFiles(self.folders or [Path.cwd()], files)
        self.entry = ""
        self.modules: dict[str, ModuleType] = {}
        self._prefix = f"srl_economy_{next(_serial)}"

    def run(self, name: str, source: Source | None = None) -> ModuleType:
        """Run the module that holds the economy: this source, or else the one of this name."""
        self.entry = name
        self.sources |= {name: source} if source else {}
        with self.active():
            module = self._import_module(name) if self.is_own(name) else self._execute(name)
        read = [[source.text for _, source in sorted(self.sources.items())], [file.sha256 for file in self.data.files]]
        identity = hashlib.sha256(json.dumps(read).encode()).hexdigest()
        for kind in [kind for own in self.modules.values() for kind in _classes_of(own)]:
            self._adopt(kind, identity)
        return module

    @contextlib.contextmanager
    def active(self) -> Iterator[None]:
        for names in map(vars, self.modules.values()):  # see FreshViews
            names.update({name: value.view() for name, value in names.items() if type(value) is np.ndarray})
        with self.data.serving():
            yield

    def is_own(self, name: str) -> bool:
        top = name.partition(".")[0]
        return top in self.sources or self._home(top) is not None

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

    def _adopt(self, kind: type, identity: str) -> None:
        """Its methods may read files and import whenever they are called."""

        def served(method: Callable[..., Any]) -> Callable[..., Any]:
            @wraps(method)
            def call(*arguments: Any, **options: Any) -> Any:
                with self.active():
                    return method(*arguments, **options)

            return call

        for name, method in list(vars(kind).items()):
            if inspect.isfunction(method) and not name.startswith("__"):
                setattr(kind, name, served(method))
        with contextlib.suppress(AttributeError, TypeError):  # some classes are sealed
            type.__setattr__(kind, "__source_identity__", (identity, kind.__qualname__))

    def _import(
        self, name: str, globals: Any = None, locals: Any = None, fromlist: Sequence[str] | None = (), level: int = 0
    ) -> ModuleType:
        if level:
            name = importlib.util.resolve_name("." * level + name, globals["__package__"])
        if not self.is_own(name):
            with unwatched():
                return builtins.__import__(name, {}, {}, fromlist or ())
        module = self._import_module(name)
        for part in fromlist or ():
            if not hasattr(module, part) and self._source(f"{name}.{part}"):
                self._import_module(f"{name}.{part}")
        return module if fromlist else self.modules[name.partition(".")[0]]

    def _import_module(self, name: str) -> ModuleType:
        parent, _, last = name.rpartition(".")
        package = self._import_module(parent) if parent else None
        if name not in self.modules:
            if not self._source(name):
                raise ModuleNotFoundError(f"No module named '{name}'")
            module = self._execute(name)
            if package:
                setattr(package, last, module)
        return self.modules[name]

    def _execute(self, name: str) -> ModuleType:
        source = self.sources[name]
        module = self.modules[name] = ModuleType(f"{self._prefix}_{name.replace('.', '_')}")
        sys.modules[module.__name__] = module  # pydantic and dataclasses look a class's module up there
        package = name if Path(source.file).name == "__init__.py" else name.rpartition(".")[0]
        own_builtins = {**vars(builtins), "__import__": self._import}  # with the watched `open`, as we are active
        vars(module).update(__file__=source.file, __package__=package, __builtins__=own_builtins, __user_code__=self)
        try:
            exec(compile(source.text, source.file, "exec"), vars(module))
        except BaseException:
            del self.modules[name]
            raise
        return module

    def _source(self, name: str) -> Source | None:
        if name not in self.sources and (home := self._home(name.partition(".")[0])):
            place = home.joinpath(*name.split("."))
            with unwatched():
                if files := [path for path in (place / "__init__.py", place.with_suffix(".py")) if path.is_file()]:
                    self.sources[name] = read_source(files[0])
                elif place.is_dir():
                    self.sources[name] = Source("", str(place / "__init__.py"))
        return self.sources.get(name)

    def _home(self, top: str) -> Path | None:
        """The folder of a top-level module or package, if it is the user's own and not an installed one."""
        if top == "srlcore" or top in sys.stdlib_module_names:
            return None
        with unwatched():
            # The economy's file may have the name of a library that it imports.
            entry = Path(self.sources[self.entry].file) if self.entry in self.sources and self.entry != top else None
            for folder in self.folders:
                if (folder / top / "__init__.py").is_file() and not any((folder / top).rglob("*.so")):
                    return folder
                if (folder / f"{top}.py").is_file() and folder / f"{top}.py" != entry:
                    return folder
            try:
                spec = importlib.util.find_spec(top)
            except ValueError:  # a module without a file, such as a notebook's
                return None
            if spec is None or spec.origin is None:
                return next((folder for folder in self.folders if any((folder / top).rglob("*.py"))), None)
            origin = Path(spec.origin)
            if origin.suffix != ".py" or is_installed(origin) or top in _distributed():
                return None
            return origin.parents[1 if spec.submodule_search_locations else 0]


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


def _classes_of(module: ModuleType) -> set[type]:
    return {kind for kind in vars(module).values() if inspect.isclass(kind) and kind.__module__ == module.__name__}
