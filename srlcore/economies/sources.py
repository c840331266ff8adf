"""Users' economies: found by `file.py:Class` or `module:Class`, and carried to other machines as source."""

import hashlib
import importlib
import importlib.util
import inspect
import sys
import traceback
from collections.abc import Mapping
from pathlib import Path
from types import ModuleType
from typing import Any

from srlcore.economies.base import Economy
from srlcore.errors import InputError, suggestion


def find_class(address: str, base_dir: Path) -> type[Economy]:
    place, _, name = address.rpartition(":")
    if not place or not name.isidentifier():
        raise InputError(f"economy = '{address}': name the class too, as file.py:Class or module:Class.")
    if place.endswith(".py"):
        path = base_dir / Path(place).expanduser()
        try:
            source = importlib.util.decode_source(path.read_bytes())
        except OSError as error:
            raise InputError(f"Cannot read the economy's file {path}: {error.strerror}. Check the path.") from None
        except (SyntaxError, UnicodeDecodeError):
            raise InputError(f"{path} is not UTF-8 text. Save it as UTF-8.") from None
        return _economy_in(_run_source(source, place), name, place)
    sys.path.append(str(base_dir.resolve()))
    try:
        return _economy_in(importlib.import_module(place), name, place)
    except InputError:
        raise
    except Exception as error:  # a user's code can raise anything
        raise InputError(
            f"Cannot import {place}: {type(error).__name__}: {error}. Mend it, or use file.py:Class."
        ) from None
    finally:
        sys.path.pop()


def describe_class(kind: type[Economy]) -> dict[str, Any]:
    module = sys.modules.get(kind.__module__)
    # A script's source is not kept: running it again would repeat whatever the script does.
    reusable = kind.__module__ != "__main__" and getattr(module, kind.__name__, None) is kind
    return {"class": kind.__name__, "module": kind.__module__, "source": _source_of(module) if reusable else None}


def restore_class(description: Mapping[str, Any]) -> type[Economy]:
    name, source, module = description["class"], description["source"], sys.modules.get(description["module"])
    if source is not None and source != _source_of(module):
        module = _run_source(source, f"the saved source of {name}", description["module"].rpartition(".")[0])
    if module is None or not hasattr(module, name):
        raise InputError(
            f"The economy {name} was defined in a script or a notebook, so its source was not saved. "
            f"Define it again and call srlcore.load(directory, economy={name})."
        )
    return _economy_in(module, name, description["module"])


def _source_of(module: ModuleType | None) -> str | None:
    if module is None:
        return None
    try:
        return getattr(module, "__economy_source__", None) or inspect.getsource(module)
    except (OSError, TypeError):
        return None


def _run_source(source: str, label: str, package: str = "") -> ModuleType:
    """Once for each text, so that its classes, and the programs compiled for them, are reused."""
    name = f"srl_economy_{hashlib.sha256(source.encode()).hexdigest()[:16]}"
    if name not in sys.modules:
        module = sys.modules[name] = ModuleType(name)
        vars(module).update(__economy_source__=source, __package__=package, __file__=label)
        try:
            exec(compile(source, label, "exec"), vars(module))
        except Exception as error:  # a user's code can raise anything
            del sys.modules[name]
            lines = [frame.lineno for frame in traceback.extract_tb(error.__traceback__) if frame.filename == label]
            line = lines[-1] if lines else getattr(error, "lineno", "?")
            reason = str(error).partition("\n")[0].rstrip(".")
            raise InputError(f"{label}, line {line}: {type(error).__name__}: {reason}.") from None
    return sys.modules[name]


def _economy_in(module: ModuleType, name: str, place: str) -> type[Economy]:
    found = {key: kind for key, kind in vars(module).items() if inspect.isclass(kind) and issubclass(kind, Economy)}
    found.pop("Economy", None)
    if name not in found:
        remedy = suggestion(name, found) if found else "Define one that subclasses srlcore.economies.Economy."
        raise InputError(f"{place} has no economy class '{name}'. {remedy}")
    if missing := sorted(found[name].__abstractmethods__):
        raise InputError(f"{name} in {place} must also define: {', '.join(missing)}.")
    return found[name]
