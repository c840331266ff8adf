"""Economies, methods and experiments by name, and economies as JSON that travels."""

import importlib
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

from srlcore.economies import BUILT_IN
from srlcore.economies.base import Economy
from srlcore.methods.actor_critic import ActorCritic
from srlcore.methods.base import Method
from srlcore.methods.classic.ks_algorithm import KSAlgorithm
from srlcore.methods.classic.value_iteration import VFI
from srlcore.methods.deepham import DeepHAM
from srlcore.methods.lstd import LSTD
from srlcore.methods.model_free import DDPG, PPO, SAC
from srlcore.methods.structural.dspg import DSPG
from srlcore.methods.structural.spg import SPG, LaggedSPG
from srlcore.runtime.errors import InputError, suggestion
from srlcore.runtime.experiment import Experiment
from srlcore.storage import description as portable

METHODS: dict[str, type[Method]] = {
    method.name: method
    for method in (LSTD, SPG, LaggedSPG, DSPG, VFI, KSAlgorithm, PPO, SAC, DDPG, ActorCritic, DeepHAM)
}
# Imported on first use, as no solution needs them.
EXPERIMENTS = {
    "fast_aggregation": "srlcore.fast_aggregation:FastAggregation",
    "precautionary_saving": "srlcore.value_gradients:PrecautionarySaving",
    "wage_shocks": "srlcore.value_gradients:WageShocks",
    "sector_shocks": "srlcore.value_gradients:SectorShocks",
    "epidemic": "srlcore.value_gradients:Epidemic",
}


def make_economy(
    name: str,
    overrides: Mapping[str, Any] | None = None,
    base_dir: Path | str | None = None,
    classes: dict[str, Any] | None = None,
) -> Economy:
    """A built-in economy, or a user's as `module:Class` or `file.py:Class`, found from `base_dir`.

    A user's files are read afresh, unless calls share a dictionary `classes`.
    """
    if ":" not in name and not name.endswith(".py"):
        return _look_up("economy", name, BUILT_IN)(**by_name("economy", overrides))
    return portable.make(name, by_name("economy", overrides), Path(base_dir or "."), {} if classes is None else classes)


def make_method(name: str, overrides: Mapping[str, Any] | None = None) -> Method:
    return _look_up("method", name, METHODS)(**by_name("method", overrides))


def default_method(economy: Economy, keys: Iterable[str] = ()) -> str:
    """The method's name where a user gave none, but these `keys` of one. SPG's own keys mean SPG, if it is able."""
    keys = set(keys)
    means_spg = bool(keys) and not keys & (LSTD.model_fields.keys() - SPG.model_fields.keys())
    return SPG.name if means_spg and SPG().can_solve(economy) else LSTD.name


def make_experiment(name: str, overrides: Mapping[str, Any] | None = None) -> Experiment:
    module, _, kind = _look_up("experiment", name, EXPERIMENTS).partition(":")
    return getattr(importlib.import_module(module), kind)(**by_name("experiment", overrides))


def describe_economy(economy: Economy) -> dict[str, Any]:
    """JSON from which `restore_economy` rebuilds it on any machine. For a user's own, this has its code and data."""
    origin = {} if type(economy) in BUILT_IN.values() else portable.describe(economy)
    return {"name": economy.name, "settings": economy.settings(), "defaults": economy.open_keys, **origin}


def restore_economy(description: Mapping[str, Any], kind: type[Economy] | None = None) -> Economy:
    """`kind` takes the place of the class that was described."""
    if "class" in description:
        economy = portable.restore(description, kind)
    else:
        economy = (kind or _look_up("economy", description["name"], BUILT_IN))(**description["settings"])
    economy.model_fields_set.difference_update(description.get("defaults", ()))
    return economy


def _look_up(kind: str, name: str, known: Mapping[str, Any]) -> Any:
    key = name.strip().lower().replace("-", "_")
    if key not in known:
        raise InputError(f"There is no {kind} '{name}'. {suggestion(key, known)}")
    return known[key]


def by_name(section: str, overrides: Mapping[str, Any] | None) -> dict[str, Any]:
    if "self" in (overrides or {}):
        raise InputError(f"{section}.self is not a known key. Remove it.")
    return {str(key): value for key, value in (overrides or {}).items()}
