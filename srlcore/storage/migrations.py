"""What earlier releases stored, brought to today's formats. No other file knows of those releases.

Version 0.1 wrote solutions and checkpoints of format 1. Version 0.2 wrote solutions of formats 1 and 2, and
checkpoints of format 2. tests/releases/ holds some of each.
"""

import contextlib
import hashlib
import json
import math
from collections.abc import Callable, Iterator, Mapping
from typing import Any

import numpy as np

from srlcore.economies import BUILT_IN, HANK, Economy, HankZLB, HuggettPE, KrusellSmith, TwoStateKrusellSmith
from srlcore.economies.processes import made_chains
from srlcore.runtime.errors import InputError

# Keys that version 0.1 lacked, each with the value that describes what it did.
ECONOMY_KEYS = {"discretisation": "tauchen"}
SPG_KEYS = {"knots": 0, "table": "increments", "clearing": "exact", "stopping": "quantile"}
DSPG_KEYS = {"knots": 0, "weighting": "same_period", "heads": "by_state", "start": "steady_state"}
# And those that version 0.2 lacked too.
LATER_METHOD_KEYS: dict[str, dict[str, Any]] = {
    "lagged_spg": {"lags": 1},
    "dspg": {"gradient": "price_taking"},
}
LATER_EXPERIMENT_KEYS: dict[str, dict[str, Any]] = {
    "wage_shocks": {"discounting": "once"},
    "sector_shocks": {"discounting": "once"},
    "epidemic": {"memory": 0.6, "cases": ["heterogeneous", "homogeneous"]},
    "fast_aggregation": {"basis": "outlook", "belief_points": 3, "observable_points": 3},
}
METHOD_KEYS: dict[str, dict[str, Any]] = {
    "spg": SPG_KEYS,
    "lagged_spg": SPG_KEYS | LATER_METHOD_KEYS["lagged_spg"],
    "dspg": DSPG_KEYS | LATER_METHOD_KEYS["dspg"],
}
UNMEASURED = {"limit_error": 0.0, "euler_error_extreme": 0.0, "euler_bias": 0.0}  # by version 0.1
LATER_KEYS = ("wealth_kinks", "numerical_floor", "observed", "approximation", "firm_discount")  # which neither had
HANK_GRIDS = (("q", 0.91, 1.05, 40), ("w", 0.7, 1.15, 40), ("Y", 0.75, 1.25, 10))  # of the published recipe
OLD_AUTO = "tauchen_if_close"  # what `discretisation: auto` meant in version 0.2


def solution_settings(manifest: Mapping[str, Any]) -> dict[str, Any]:
    """A stored solution's economy and method, with every key that does not depend on the economy's code."""
    economy, method = manifest["economy"], manifest["method"]
    if "defaults" not in economy:
        settings = economy_settings(None if "class" in economy else economy["name"], ECONOMY_KEYS | economy["settings"])
        defaults = ["discretisation"] if economy["settings"].get("discretisation", "auto") == "auto" else []
        economy = {**economy, "settings": settings, "defaults": defaults}
    return {
        "economy": economy,
        "method": {**method, "settings": METHOD_KEYS.get(method["name"], {}) | method["settings"]},
    }


def economy_settings(built_in: str | None, settings: Mapping[str, Any]) -> dict[str, Any]:
    """Those that give the chains of version 0.2. For a built-in economy, they name one kind of chain if they can."""
    if settings["discretisation"] != "auto":
        return dict(settings)
    options = [{**settings, "discretisation": kind} for kind in ("auto", "tauchen", OLD_AUTO)]
    if built_in not in BUILT_IN:
        return options[-1]
    kind = BUILT_IN[built_in]
    for option in options[:-1]:
        with contextlib.suppress(InputError):  # the other chains may break one of its checks
            if made_chains(kind(**option)) == made_chains(kind(**options[-1])):
                return option
    return options[-1]


def method_settings(name: str, settings: Mapping[str, Any], economy: Economy) -> dict[str, Any]:
    """Households once saw only what their economy listed, and by default only z."""
    settings = _as_trained(name, settings) | dict(settings)
    if name not in ("spg", "lagged_spg") or "observed" in settings:
        return dict(settings)
    if isinstance(economy, HANK) and settings["recipe"] == "published":
        return {**settings, "observed": ("q", "w")}
    shocks = ("z",) if economy.observed_shocks is None else economy.observed_shocks
    observed = (*shocks, *(economy.observed_prices or ()))
    is_as_now = observed == economy.observed and not (settings.get("knots") and economy.revealed_shocks)
    return {**settings, "observed": None if is_as_now else observed}


def _as_trained(name: str, settings: Mapping[str, Any]) -> dict[str, Any]:
    """DeepHAM once kept its last step alone, and the actor-critic's networks fitted only the value's level."""
    if name == "actor_critic":
        return {"slope_weight": 0.0 if settings.get("width") else None}
    return {"averaged_share": 0.0} if name == "deepham" else {}


def report_settings(version: int, settings: Mapping[str, Any]) -> dict[str, Any]:
    """Those of a run in a lasting report, where each part has its name among its keys."""
    if method := settings.get("method"):
        lacking = LATER_METHOD_KEYS.get(method["name"], {}) | _as_trained(method["name"], method)
        firms = {"firm_discount": "beta"} if settings["economy"]["name"] == "hank" else {}
        settings = {**settings, "method": lacking | method, "economy": firms | settings["economy"]}
    else:
        settings = {
            **settings,
            "experiment": LATER_EXPERIMENT_KEYS.get(settings["experiment"]["name"], {}) | settings["experiment"],
        }
    if version > 1:
        return dict(settings)
    if "experiment" in settings:
        return {**settings, "experiment": _experiment_settings(settings["experiment"])}
    keys = dict(settings["economy"])
    name = keys.pop("name")
    keys = economy_settings(None if "source" in settings else name, keys)
    networks = {"approximation": "networks"} if settings["method"]["name"] == "actor_critic" else {}
    economy = {"name": name, "wealth_kinks": [], "numerical_floor": 1e-3, **keys}
    return {**settings, "economy": economy, "method": settings["method"] | networks}


def report_source(described: Mapping[str, Any]) -> dict[str, Any]:
    """What a lasting report hashes of a user's economy. It keeps the first format's form, so old hashes still match."""
    settings = {key: value for key, value in described["settings"].items() if key not in LATER_KEYS}
    if settings["discretisation"] == OLD_AUTO:
        settings["discretisation"] = "auto"
    return {key: part for key, part in described.items() if key not in ("numbers", "defaults")} | {"settings": settings}


def _experiment_settings(keys: Mapping[str, Any]) -> dict[str, Any]:
    """Value gradients once had one default learning rate, and `refined` began as `published` does."""
    has_markets = keys["name"] in ("sector_shocks", "epidemic")
    is_larger = has_markets and keys["depth"] * keys["width"] ** 2 > 3 * 32**2
    rate = {"learning_rate": None} if keys.get("learning_rate") == 5e-3 and not is_larger else {}
    start = {"start": "typical_wage"} if has_markets and keys["recipe"] == "refined" else {}
    return {**keys, **rate, **start}


def with_concerns(summary: dict[str, Any], concerns_of: Callable[[dict[str, Any]], list[str]]) -> dict[str, Any]:
    """Version 0.1 stored no concerns, so its solutions get those that their measures show."""
    return summary if "concerns" in summary else {**summary, "concerns": concerns_of(UNMEASURED | summary)}


def checkpoint_header(header: Mapping[str, Any]) -> dict[str, Any]:
    return {"numbers": {}, "devices": [], **header}


def checkpoint_settings(run: Any, economy: Economy, method: Any, seed: int) -> dict[str, Any] | None:
    """What a checkpoint was trained with. None if it cannot be a run of this economy, method and seed.

    Formats 1 and 2 hold only a hash of their settings, so each release's defaults are tried.
    """
    if not isinstance(run, str):
        return run
    for former_economy, former_method in _former_settings(economy, method):
        parts = {"economy": former_economy, "method": former_method}
        if run == _hash(parts["economy"], parts["method"], seed):
            options = {key: value for key, value in parts["method"].settings().items() if key not in LATER_KEYS}
            built_in = economy.name if type(economy) in BUILT_IN.values() else None
            return {
                "economy": {"name": economy.name, "settings": economy_settings(built_in, former_economy.settings())},
                "method": {"name": method.name, "settings": method_settings(method.name, options, economy)},
                "seed": seed,
                "defaults": [f"{name}.{key}" for name, part in parts.items() for key in part.settings()],  # any may be
            }
    return None


def checkpoint_arrays(
    version: int, arrays: Mapping[str, np.ndarray], first: Mapping[str, np.ndarray]
) -> tuple[Mapping[str, np.ndarray], bool]:
    """A checkpoint's arrays by name, and whether the work that comes before a first epoch must be done again.

    Formats 1 and 2 number their arrays. What they lack comes from `first`, the state in which the run begins.
    """
    if version > 2:
        return arrays, False
    names = _structural_order(version, list(first)) if "shared/epoch" in first else list(first)
    named = {name: arrays[str(place)] for place, name in enumerate(names)}
    return {name: named.get(name, array) for name, array in first.items()}, version == 1 and "shared/epoch" in first


def _structural_order(version: int, names: list[str]) -> list[str]:
    """An empty name stands for an array that is no longer used."""

    def under(prefix: str) -> list[str]:
        return [name for name in names if name.startswith(prefix)]

    parameters = under("shared/parameters/")
    optimiser = under("shared/memory/optimiser/") or under("shared/memory/")
    controls, baseline = under("shared/memory/controls/"), under("shared/memory/baseline/")
    if version == 1:  # its control variates were for values, and it kept no record of the best policy
        parameters = [name for name in parameters if not name.endswith("/straight_beyond_range")]
        optimiser = [name for name in optimiser if "/best/" not in name]
        controls, baseline = ["", ""], []
    shared = [*parameters, *optimiser, *controls, *under("shared/steady/"), "shared/memory/weights", *baseline]
    return ["shared/epoch", "shared/key", *shared, *under("trajectories/")]


def _former_settings(economy: Economy, method: Any) -> Iterator[tuple[Economy, Any]]:
    if type(economy) is HankZLB and "xi_points" not in economy.model_fields_set:
        economy = economy.with_defaults(xi_points=17)
    economies = [economy]
    for kind in ("auto", "tauchen") if "discretisation" in economy.open_keys else ():
        with contextlib.suppress(InputError):  # its settings may not have been possible then
            economies.append(economy.replace(discretisation=kind))
    for former in economies:
        for defaults in [{}, *_former_defaults(former, method)]:
            unset = {key: value for key, value in defaults.items() if getattr(method, key) is None}
            with contextlib.suppress(InputError):  # one release's table may be too large with another's keys
                yield former, method.replace(**unset).for_economy(former)


def _former_defaults(economy: Economy, method: Any) -> list[dict[str, Any]]:
    """Where they differed from today's: in version 0.1, in the last commits that wrote format 1, and in version 0.2."""
    if method.name == "actor_critic":
        sizes = (
            {"trajectories": 1, "agents": 512, "horizon": 4} if method.recipe == "published" else {"trajectories": 8}
        )
        rates = {"learning_rate": 3e-4, "critic_learning_rate": 3e-3, "learning_rate_decay": 0.86}
        return [{"approximation": "networks", "width": 32, "tolerance": 1e-3, "slope_weight": 0.0, **sizes, **rates}]
    if method.name == "deepham":
        return [{"averaged_share": 0.0}]
    later = LATER_METHOD_KEYS.get(method.name, {})
    former = [later | defaults for defaults in _former_structural_defaults(economy, method)]
    if method.name == "lagged_spg":
        return [{**defaults, "lag_points": points} for defaults in [{}, *former] for points in (5, 2)]
    return former


def _former_structural_defaults(economy: Economy, method: Any) -> list[dict[str, Any]]:
    keys = METHOD_KEYS.get(method.name)
    if keys is None:
        return [{}]
    if (method.name, method.recipe) == ("dspg", "published"):
        return [keys, {**keys, "heads": None}]  # version 0.2 took the heads from the paper, as today
    if method.recipe == "refined":
        horizon = min(max(math.ceil(math.log(0.02) / math.log(economy.household_law.mean_discount)), 60), 450)
        trajectories = 32 if method.name == "dspg" else 64
        first = [{**keys, "horizon": horizon, "trajectories": trajectories}, {"knots": 0, "horizon": horizon}]
        return [*first, {"knots": 0}, {"knots": 15, "trajectories": 128, "horizon": 32, "tolerance": 1e-4}]
    is_papers = isinstance(economy, KrusellSmith) and not isinstance(economy, TwoStateKrusellSmith)
    own = {"start": "steady_state", "learning_rate": 5e-4} if is_papers else {}
    if isinstance(economy, HANK):
        grids = {"price_grids": HANK_GRIDS, "observed": ("q", "w"), "learning_rate": 1e-3}
        return [{**keys, **grids, "learning_rate_decay": 0.1}, {**grids, "learning_rate_decay": 0.01}]
    if isinstance(economy, HuggettPE):
        return [{**keys, "warm_up": 50}, {"warm_up": 50}]
    return [{**keys, **own, "learning_rate_decay": 0.1}]


def _hash(economy: Economy, method: Any, seed: int) -> str:
    parameters = dict(item for item in economy.settings().items() if item not in ECONOMY_KEYS.items())
    options = dict(item for item in method.settings().items() if item not in METHOD_KEYS.get(method.name, {}).items())
    for key in LATER_KEYS:
        parameters.pop(key, None)
        options.pop(key, None)
    for key, value in _as_trained(method.name, options).items():
        if options[key] == value:
            del options[key]
    settings = [economy.name, parameters, method.name, options, seed]
    return hashlib.sha256(json.dumps(settings, sort_keys=True).encode()).hexdigest()
