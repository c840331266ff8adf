"""A user's economy: found by `file.py:Class` or `module:Class`, described as JSON, and rebuilt from that."""

import contextlib
import hashlib
import inspect
import io
import json
import re
import sys
import warnings
from collections.abc import Iterator, Mapping
from functools import lru_cache
from pathlib import Path
from types import ModuleType
from typing import Any

import numpy as np

from srlcore.economies import Economy, MarkovChain, dry_run
from srlcore.economies.base import HOUSEHOLD_FEATURES
from srlcore.economies.fingerprint import differences
from srlcore.runtime.errors import AccuracyWarning, InputError, SrlError, suggestion
from srlcore.storage.data_files import DataFile
from srlcore.storage.modules import ECONOMY_MODULE, Source, UserCode, code_of, read_source

READING = re.compile(r"\b(open|load|read|genfromtxt|fromfile|ExcelFile)\w*\(")
_running_again: set[str] = set()


def make(address: str, settings: Mapping[str, Any], base_dir: Path, earlier: dict[str, Any]) -> Economy:
    """`earlier` keeps its class for further settings, so that the user's file need not run for each."""
    kind = earlier.pop(address, None) or _find_class(address, base_dir)
    code = code_of(kind) or UserCode([])
    contents = code.contents()
    economy = _instance(kind, settings)
    dry_run(economy)
    if code.contents() == contents:  # or other settings would inherit the files that these led it to read
        earlier[address] = kind
    return economy


def _find_class(address: str, base_dir: Path) -> type[Economy]:
    place, _, name = address.rpartition(":")
    if not place or not name.isidentifier():
        raise InputError(f"economy = '{address}': name the class too, as file.py:Class or module:Class.")
    path, is_file = base_dir / Path(place).expanduser(), place.endswith(".py")
    code = UserCode([base_dir, path.parent] if is_file else [base_dir])
    with _explained(code, "" if is_file else f"Cannot import {place}: "):
        module = code.run(ECONOMY_MODULE, read_source(path)) if is_file else code.run(place)
    return _economy_in(module, name, place)


def describe(economy: Economy) -> dict[str, Any]:
    """Its code and data where they can be seen, and in any case the numbers that they gave."""
    kind, numbers = type(economy), economy._fingerprint
    chains = {"income": _as_json(economy.income_chain)}
    chains["shocks"] = {name: _as_json(chain) for name, chain in economy.shock_chains.items()}
    described: dict[str, Any] = {"class": kind.__name__, "module": kind.__module__, "source": None}
    described |= {"numbers": numbers, "chains": chains}
    if not (code := code_of(kind) or _run_again(economy)):
        return described
    sources = dict(code.sources)
    entry = sources.pop(code.entry)
    if code is code_of(kind):  # its file may have imported it under another name
        names = vars(code.modules[code.entry])
        described["class"] = next((name for name in names if names[name] is kind), kind.__name__)
    described |= {"module": code.entry, "source": entry.text, "file": entry.file}
    if sources or code.data.files:
        modules = {name: source._asdict() for name, source in sorted(sources.items())}
        described["inputs"] = {"modules": modules, "files": [file.as_json() for file in code.data.files]}
    return described


def essence(description: Mapping[str, Any]) -> dict[str, Any]:
    """What tells one economy from another. It leaves out where files lay, so a project can move."""
    kept = {key: value for key, value in description.items() if key not in ("file", "inputs", "chains")}
    if inputs := description.get("inputs"):
        kept["modules"] = {name: source["text"] for name, source in inputs["modules"].items()}
        kept["files"] = [[Path(file["path"]).name, file["sha256"]] for file in inputs["files"]]
    return kept


def restore(description: Mapping[str, Any], kind: type[Economy] | None = None) -> Economy:
    """With the chains that it had. It warns if anything else has changed. `kind` replaces the saved source."""
    economy = _instance(kind, description["settings"]) if kind else _still_imported(description) or _replay(description)
    name = type(economy).__name__
    if "numbers" not in description:
        if not kind and (code := code_of(type(economy))) and code.data.files:
            _warn(f"{name} was saved without {code.data.files[0].path}, and reads it as it is now.")
        return economy
    if _put_back_chains(economy, description["chains"]) and kind:
        _warn(f"The chains of {name} have changed since it was saved. The solution keeps those it was trained on.")
    if changed := differences(description["numbers"], economy._fingerprint):
        _warn(
            f"{name} gives other numbers than it did, in: {', '.join(changed)}. Something that could not be saved "
            "with it has changed, such as a package, a variable, or a file that compiled code reads. Restore that, "
            "or solve again."
        )
    return economy


def _replay(description: Mapping[str, Any]) -> Economy:
    name, inputs = description["class"], description.get("inputs", {"modules": {}, "files": []})
    if description["source"] is None:
        raise InputError(
            f"The economy {name} was defined in a script or a notebook, so its source was not saved. "
            f"Define it again and call srlcore.load(directory, economy={name})."
        )
    sources = {module: Source(**source) for module, source in inputs["modules"].items()}
    code = UserCode([], sources, [DataFile.from_json(file) for file in inputs["files"]])
    source = Source(description["source"], description.get("file", f"the saved source of {name}"))
    with _explained(code):
        module = code.run(description["module"], source, may_write=False)
    economy = _instance(_economy_in(module, name, description["module"]), description["settings"])
    return _of_earlier_class(economy, description)


def _of_earlier_class(economy: Economy, description: Mapping[str, Any]) -> Economy:
    """JAX traces each class anew. So one that the same files made earlier stands in, if it computes the same."""
    files = json.dumps([description.get(key) for key in ("class", "module", "file", "source", "inputs")])
    classes = _replayed(hashlib.sha256(files.encode()).digest())
    if classes:
        with contextlib.suppress(SrlError):
            twin = _instance(classes[0], description["settings"])
            if twin._findings == economy._findings:
                return twin
    classes[:] = [type(economy)]
    return economy


@lru_cache(maxsize=16)
def _replayed(files: bytes) -> list[type[Economy]]:
    """The place for the last class that these files made."""
    return []


def _still_imported(description: Mapping[str, Any]) -> Economy | None:
    """The class that this process has imported, where that is the saved one or there is no other."""
    module = sys.modules.get(description["module"])
    if module is None or not hasattr(module, description["class"]):
        return None
    if description["source"] is not None and ("inputs" in description or _text_of(module) != description["source"]):
        return None
    return _instance(_economy_in(module, description["class"], module.__name__), description["settings"])


def _run_again(economy: Economy) -> UserCode | None:
    """Python imported its module unwatched, so only running that again shows what it reads and imports."""
    kind, module = type(economy), sys.modules.get(type(economy).__module__)
    # A script's source is not kept: running it again would repeat whatever the script does.
    if module is None or module.__name__ == "__main__" or getattr(module, kind.__name__, None) is not kind:
        return None
    if (text := _text_of(module)) is None:
        return None
    name, source = module.__name__, Source(text, str(module.__file__))
    folders = [Path.cwd(), Path(source.file).parent]
    watched, alone = UserCode(folders), UserCode([], {name: source})
    alone.entry = name
    imported = re.findall(r"^\s*(?:from|import)\s+(\.|\w+)", text, re.MULTILINE)
    has_imports = any(other == "." or watched.is_imported_own(other) for other in imported)
    if name in _running_again or not (has_imports or READING.search(text)):
        return alone
    _running_again.add(name)
    try:
        with contextlib.redirect_stdout(io.StringIO()), _explained(watched):
            _ = _instance(
                getattr(watched.run(name, source, may_write=False), kind.__name__), economy.settings()
            )._fingerprint
        return watched
    except SrlError:  # the numbers are still saved, and checked on loading
        return alone
    finally:
        _running_again.discard(name)


def _instance(kind: type[Economy], settings: Mapping[str, Any]) -> Economy:
    code = code_of(kind)
    with _explained(code or UserCode([])), code.active() if code else contextlib.nullcontext():
        return kind(**settings)


@contextlib.contextmanager
def _explained(code: UserCode, prefix: str = "") -> Iterator[None]:
    try:
        yield
    except SrlError:
        raise
    except Exception as error:  # a user's code can raise anything
        raise InputError(prefix + code.explain(error)) from None


def _put_back_chains(economy: Economy, saved: Mapping[str, Any]) -> bool:
    """Returns whether they had changed. Further states are not saved one by one, so a change there is only reported."""
    if set(HOUSEHOLD_FEATURES) & set(economy.optional_methods):
        return False
    income, shocks = _as_chain(saved["income"]), {name: _as_chain(chain) for name, chain in saved["shocks"].items()}
    now = economy.shock_chains
    pairs = [(income, economy.income_chain), *((chain, now.get(name)) for name, chain in shocks.items())]
    if len(now) == len(shocks) and all(_alike(*pair) for pair in pairs):
        return False
    vars(economy).update(income_chain=income, shock_chains=shocks)
    for derived in ("_findings", "household_law"):
        vars(economy).pop(derived, None)
    return True


def _alike(one: MarkovChain, other: MarkovChain | None) -> bool:
    if other is None or one.size != other.size:
        return False
    pairs = [(one.values, other.values), (one.transition, other.transition)]
    if one.shares is not None:
        pairs.append((one.shares, other.stationary))
    return all(np.allclose(*pair, rtol=1e-12, atol=1e-12) for pair in pairs)


def _as_json(chain: MarkovChain) -> dict[str, Any]:
    arrays = {"values": chain.values, "transition": chain.transition, "shares": chain.shares}
    return {name: np.asarray(array).tolist() for name, array in arrays.items() if array is not None}


def _as_chain(saved: Mapping[str, Any]) -> MarkovChain:
    shares = np.array(saved["shares"]) if "shares" in saved else None
    return MarkovChain(np.array(saved["values"]), np.array(saved["transition"]), shares=shares)


def _text_of(module: ModuleType) -> str | None:
    try:
        return inspect.getsource(module)
    except (OSError, TypeError):
        return None


def _warn(message: str) -> None:
    warnings.warn(message, AccuracyWarning, stacklevel=5)


def _economy_in(module: ModuleType, name: str, place: str) -> type[Economy]:
    found = {key: kind for key, kind in vars(module).items() if inspect.isclass(kind) and issubclass(kind, Economy)}
    found.pop("Economy", None)
    if name not in found:
        remedy = suggestion(name, found) if found else "Define one that subclasses srlcore.economies.Economy."
        raise InputError(f"{place} has no economy class '{name}'. {remedy}")
    if missing := sorted(found[name].__abstractmethods__):
        raise InputError(f"{name} in {place} must also define: {', '.join(missing)}.")
    return found[name]
