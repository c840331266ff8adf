"""Which run a checkpoint belongs to, and a learner's state as the named arrays that it holds."""

from typing import Any, NamedTuple, NoReturn

import jax
import numpy as np

from srlcore.economies import BUILT_IN
from srlcore.economies.base import Economy
from srlcore.economies.fingerprint import differences
from srlcore.methods.base import Method
from srlcore.runtime.errors import InputError
from srlcore.storage import migrations
from srlcore.storage.formats import Checkpoint


class Run(NamedTuple):
    economy: Economy
    method: Method  # with nothing left to its recipe
    seed: int
    defaults: list[str]  # the keys, such as method.horizon, whose values the user left to us

    def as_json(self) -> dict[str, Any]:
        parts: dict[str, Any] = {"economy": self.economy, "method": self.method}
        described = {name: {"name": part.name, "settings": part.settings()} for name, part in parts.items()}
        return {**described, "seed": self.seed, "defaults": self.defaults}


def run_of(economy: Economy, method: Method, seed: int, checkpoint: Checkpoint | None) -> Run:
    """A resumed run keeps the values that it began with, for keys that were left to us then and are now."""
    defaults = [f"method.{key}" for key, value in method.settings().items() if value is None]
    unset = type(economy).model_fields.keys() - economy.model_fields_set if type(economy) in BUILT_IN.values() else ()
    defaults += [f"economy.{key}" for key in sorted({*economy.open_keys, *unset})]
    asked = Run(economy, method.for_economy(economy), seed, defaults)
    if checkpoint is None:
        return asked
    stored = migrations.checkpoint_settings(checkpoint.run, economy, method, seed) or _refuse("its settings differ")
    then, now = _by_key(stored), _by_key(asked.as_json())
    for key, value in now.items():
        if then.get(key) != value and not (key in defaults and key in stored["defaults"]):
            _refuse(f"its {key} is {then.get(key)!r}, and this solve's is {value!r}")
    if kept := {key: value for key, value in stored["economy"]["settings"].items() if value != now[f"economy.{key}"]}:
        economy = economy.with_defaults(**kept)
    if changed := differences(checkpoint.numbers, economy._fingerprint):
        _refuse(f"the economy gave other numbers then, in: {', '.join(changed)}")
    return Run(economy, method.replace(**stored["method"]["settings"]), seed, stored["defaults"])


def named_arrays(state: Any) -> dict[str, np.ndarray]:
    """Each is named by the fields and keys that lead to it, so renaming one of those changes the format."""
    leaves = jax.tree.leaves_with_path(jax.device_get(state))
    return {jax.tree_util.keystr(path, simple=True, separator="/"): leaf for path, leaf in leaves}


def restored(first: Any, checkpoint: Checkpoint) -> tuple[Any, bool]:
    """The state in the form of the run's `first` one, and whether it needs the work that precedes a first epoch."""
    names = named_arrays(first)
    try:
        arrays, is_unprepared = migrations.checkpoint_arrays(checkpoint.format, checkpoint.arrays, names)
        return jax.tree.unflatten(jax.tree.structure(first), [arrays[name] for name in names]), is_unprepared
    except KeyError as missing:
        raise InputError(f"The checkpoint is damaged (it lacks {missing}). Solve again without it.") from None


def _by_key(run: dict[str, Any]) -> dict[str, Any]:
    parts = ("economy", "method")
    settings = {f"{part}.{key}": value for part in parts for key, value in run[part]["settings"].items()}
    return {**{part: run[part]["name"] for part in parts}, "seed": run["seed"], **settings}


def _refuse(cause: str) -> NoReturn:
    raise InputError(f"The checkpoint belongs to another economy, method or seed: {cause}. Solve again without it.")
