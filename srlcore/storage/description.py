"""A user's economy: found by `file.py:Class` or `module:Class`, described as JSON, and rebuilt from that."""

import contextlib
import inspect
import io
import json
import re
import sys
import warnings
from collections.abc import Iterator, Mapping
from pathlib import Path
from types import ModuleType
from typing import Any

import jax
import numpy as np

from srlcore.economies import Economy, MarkovChain, dry_run
from srlcore.economies.base import HOUSEHOLD_FEATURES
from srlcore.economies.fingerprint import differences
from srlcore.economies.reloading import Reloadable, module_source
from srlcore.runtime.errors import AccuracyWarning, InputError, SrlError, suggestion
from srlcore.runtime.files import checksum
from srlcore.storage.data_files import DataFile, watcher
from srlcore.storage.modules import ECONOMY_MODULE, Source, UserCode, code_of, is_imported_own, read_source

READING = re.compile(r"\b(open|load|read|genfromtxt|fromfile|ExcelFile)\w*\(")
_replayed: dict[str, type[Economy]] = {}  # the last class that each set of stored files made


def make(address: str, settings: Mapping[str, Any], base_dir: Path, earlier: dict[str, Any]) -> Economy:
    """`earlier` keeps its class for further settings, so that the user's file need not run for each."""
    place, _, name = address.rpartition(":")
    if not place or not name.isidentifier():
        raise InputError(f"economy = '{address}': name the class too, as file.py:Class or module:Class.")
    file = base_dir / Path(place).expanduser() if place.endswith(".py") else None
    folders = [base_dir, file.parent] if file else [base_dir]

    def made_from(start: Path) -> Economy:
        key = f"{address} from {start}"
        code, kind = earlier.pop(key, None) or (UserCode([start, *folders]), None)
        if file and not kind:
            code.sources[ECONOMY_MODULE] = read_source(file)
        with _explained(code, "" if file else f"Cannot import {place}: "), code.loading():
            if not kind:
                kind = _economy_in(code.run(ECONOMY_MODULE if file else place), name, place)
            contents = code.contents()
            economy = kind(**settings)
            dry_run(economy)
        if code.contents() == contents:  # or other settings would inherit the files that these led it to read
            earlier[key] = code, kind
        return economy

    try:
        return made_from(base_dir)
    except InputError as error:
        if isinstance(error.__context__, FileNotFoundError) and folders[-1].resolve() != base_dir.resolve():
            return made_from(folders[-1])
        raise


def describe(economy: Economy) -> dict[str, Any]:
    """Its code and data where they can be seen, and in any case the numbers that they gave."""
    kind, numbers = type(economy), economy._fingerprint
    described: dict[str, Any] = {"class": kind.__name__, "module": kind.__module__, "source": None}
    described |= {"numbers": numbers, "chains": _chains_of(economy)}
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
    """Rebuild it with the chains that it had, and refuse any other change. `kind` replaces its source."""
    if known := kind or _still_imported(description):
        with _explained(code_of(known) or UserCode([])):
            economy = known(**description["settings"])
    else:
        economy = _replay(description)
    name = type(economy).__name__
    if "chains" in description and _put_back_chains(economy, description["chains"]) and kind:
        _warn(f"The chains of {name} have changed since it was saved. The solution keeps those it was trained on.")
    if changed := differences(description.get("numbers", {}), economy._fingerprint):
        raise InputError(
            f"{name} gives other numbers than it did, in: {', '.join(changed)}. Something that it depends on has "
            "changed, such as its code, a package, a variable or a file. Restore that, or solve again."
        )
    return economy


def runs_stored_code(description: Mapping[str, Any]) -> bool:
    """Tell whether restoring it without a class of the caller's would run the source that it holds."""
    return description.get("source") is not None and not _still_imported(description)


def _replay(description: Mapping[str, Any]) -> Economy:
    """This is the only place where stored code runs. What was read from a solution must have passed `trust.py`."""
    name, module = description["class"], description["module"]
    if not name.isidentifier():  # it goes into a line that the user is told to run
        raise InputError(f"The economy's class is named {name!r}, which is no name. Solve again.")
    if description["source"] is None:
        raise InputError(
            f"The economy {name} was defined in a script or a notebook, so its source was not saved. "
            f"Define it again and call srlcore.load(directory, economy={name})."
        )
    inputs = description.get("inputs", {"modules": {}, "files": []})
    sources = {other: Source(source["text"], source["file"]) for other, source in inputs["modules"].items()}
    sources[module] = Source(description["source"], description.get("file", f"the saved source of {name}"))
    code = UserCode([], sources, [DataFile.from_json(file) for file in inputs["files"]])
    with _explained(code), code.loading():
        economy = _economy_in(code.run(module), name, module)(**description["settings"])
        findings = economy._findings
    if (unsaved := code.data.files[len(inputs["files"]) :]) and not description.get("numbers"):
        _warn(f"{name} was saved without {unsaved[0].path}, and reads it as it is now.")
    # JAX traces each class anew. So one that the same files made earlier stands in, if it computes the same.
    key = checksum(json.dumps([name, sources, inputs]).encode())
    with contextlib.suppress(SrlError):
        if key in _replayed and (twin := _replayed[key](**description["settings"]))._findings == findings:
            assert code.mirror
            code.mirror.remove()
            return twin
    _replayed[key] = type(economy)
    return economy


def _still_imported(description: Mapping[str, Any]) -> type[Economy] | None:
    """Return the class that this process has imported, where that is the saved one or there is no other."""
    module = sys.modules.get(description["module"])
    if module is None or description["class"] not in getattr(module, "__dict__", {}):  # `hasattr` may import
        return None
    if description["source"] is None:
        return _economy_in(module, description["class"], module.__name__)
    kind = vars(module)[description["class"]]
    if "inputs" in description or not isinstance(kind, Reloadable):
        return None
    return kind if description["source"] == kind.__first_source__ == module_source(kind) else None


def _run_again(economy: Economy) -> UserCode | None:
    """Python imported its module unwatched, so only running that again shows what it reads and imports."""
    kind, module = type(economy), sys.modules.get(type(economy).__module__)
    # A script's source is not kept: running it again would repeat whatever the script does.
    if module is None or module.__name__ == "__main__" or getattr(module, kind.__name__, None) is not kind:
        return None
    # These differ if the file was edited between its import and the solve. It may or may not have been reloaded.
    texts = list(dict.fromkeys(filter(None, [economy._findings.source, kind.__first_source__])))
    if not texts:
        return None
    folders = [Path.cwd(), Path(str(module.__file__)).parent]
    versions = [{module.__name__: Source(text, str(module.__file__))} for text in texts]
    imported = re.findall(r"^\s*(?:from|import)\s+(\.|\w+)", texts[0], re.MULTILINE)
    has_inputs = READING.search(texts[0]) or any(name == "." or is_imported_own(name, folders) for name in imported)
    may_run = not watcher.get()  # a module that saves a solution as it runs would be run without end
    to_try = versions if may_run and (has_inputs or len(texts) > 1) else []
    if code := _run_that_gives(economy, [UserCode(folders, sources) for sources in to_try]):
        return code
    alone = UserCode([])
    alone.sources = versions[0]
    alone.entry = module.__name__
    return alone


def _run_that_gives(economy: Economy, codes: list[UserCode]) -> UserCode | None:
    """Return the first of these that gives the economy's numbers, or else the first that runs at all."""
    kind, others = type(economy), []
    for code in codes:
        # If this fails, the numbers are still saved, and checked on loading.
        with contextlib.suppress(Exception), contextlib.redirect_stdout(io.StringIO()), code.loading():
            dry_run(again := getattr(code.run(kind.__module__), kind.__name__)(**economy.settings()))
            if not differences(economy._fingerprint, again._fingerprint):
                return code
            _put_back_chains(again, _chains_of(economy))  # as loading will
            others.append((code, differences(economy._fingerprint, again._fingerprint)))
    if others and others[0][1]:
        _warn(
            f"The files of {kind.__name__} have changed since it was imported, and now give other numbers in: "
            f"{', '.join(others[0][1])}. Put them back and save again, or the solution will not load by itself."
        )
    return others[0][0] if others else None


@contextlib.contextmanager
def _explained(code: UserCode, prefix: str = "") -> Iterator[None]:
    try:
        yield
    except SrlError:
        raise
    except Exception as error:  # a user's code can raise anything
        raise InputError(prefix + code.explain(error)) from None


def _put_back_chains(economy: Economy, saved: Mapping[str, Any]) -> bool:
    """Return whether they had changed. Only plain chains are saved, so a change to any other is only reported."""
    is_plain = not economy.shock_law.continuous and economy.shock_levels.keys() == economy.shock_chains.keys()
    if not is_plain or set(HOUSEHOLD_FEATURES) & set(economy.optional_methods):
        return False
    then, now = jax.tree.leaves(saved), jax.tree.leaves(chains := _chains_of(economy))
    is_same_size = saved["shocks"].keys() == chains["shocks"].keys() and len(then) == len(now)
    if is_same_size and np.allclose(then, now, rtol=1e-12, atol=1e-12):
        return False
    shocks = {name: _as_chain(chain) for name, chain in saved["shocks"].items()}
    vars(economy).update(income_chain=_as_chain(saved["income"]), shock_chains=shocks)
    for derived in ("_findings", "household_law", "shock_law"):
        vars(economy).pop(derived, None)
    return True


def _chains_of(economy: Economy) -> dict[str, Any]:
    shocks = {name: _as_json(chain) for name, chain in economy.shock_chains.items()}
    return {"income": _as_json(economy.income_chain), "shocks": shocks}


def _as_json(chain: MarkovChain) -> dict[str, Any]:
    arrays = {"values": chain.values, "transition": chain.transition, "shares": chain.shares}
    return {name: np.asarray(array).tolist() for name, array in arrays.items() if array is not None}


def _as_chain(saved: Mapping[str, Any]) -> MarkovChain:
    shares = np.array(saved["shares"]) if "shares" in saved else None
    return MarkovChain(np.array(saved["values"]), np.array(saved["transition"]), shares=shares)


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
