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

from srlcore.economies import Economy, KrusellSmith, TwoStateKrusellSmith
from srlcore.runtime.errors import InputError

# Keys that version 0.1 lacked, each with the value that describes what it did.
ECONOMY_KEYS = {"discretisation": "tauchen"}
SPG_KEYS = {"knots": 0, "table": "increments", "clearing": "exact", "stopping": "quantile"}
DSPG_KEYS = {"knots": 0, "weighting": "same_period", "heads": "by_state", "start": "steady_state"}
METHOD_KEYS: dict[str, dict[str, Any]] = {"spg": SPG_KEYS, "lagged_spg": SPG_KEYS, "dspg": DSPG_KEYS}
UNMEASURED = {"limit_error": 0.0, "euler_error_extreme": 0.0, "euler_bias": 0.0}  # by version 0.1


def solution_settings(manifest: Mapping[str, Any]) -> dict[str, Any]:
    """A stored solution's economy and method, with every key."""
    added = {"economy": ECONOMY_KEYS, "method": METHOD_KEYS.get(manifest["method"]["name"], {})}
    return {part: {**manifest[part], "settings": keys | manifest[part]["settings"]} for part, keys in added.items()}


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
        parts = {"economy": former_economy, "method": former_method.for_economy(former_economy)}
        if run == _hash(parts["economy"], parts["method"], seed):
            defaults = [f"method.{key}" for key, value in method.settings().items() if value is None]
            defaults += [] if former_economy is economy else ["economy.discretisation"]
            described = {name: {"name": part.name, "settings": part.settings()} for name, part in parts.items()}
            return {**described, "seed": seed, "defaults": defaults}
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
    yield economy, method  # version 0.2's defaults are today's
    economies = [economy]
    with contextlib.suppress(InputError):  # its settings may not have been possible then
        economies += [economy.replace(**ECONOMY_KEYS)] if economy.discretisation == "auto" else []
    for former in economies:
        for defaults in _former_defaults(former, method):
            unset = {key: value for key, value in defaults.items() if getattr(method, key) is None}
            yield former, method.replace(**unset)


def _former_defaults(economy: Economy, method: Any) -> list[dict[str, Any]]:
    """Where they differed from today's: in version 0.1, and in the last commits that wrote format 1."""
    keys = METHOD_KEYS.get(method.name)
    if keys is None or (method.name, method.recipe) == ("dspg", "published"):
        return [keys or {}, {}]
    if method.recipe == "refined":
        horizon = min(max(math.ceil(math.log(0.02) / math.log(economy.household_law.mean_discount)), 60), 450)
        trajectories = 32 if method.name == "dspg" else 64
        return [{**keys, "horizon": horizon, "trajectories": trajectories}, {"knots": 0, "horizon": horizon}]
    is_papers = isinstance(economy, KrusellSmith) and not isinstance(economy, TwoStateKrusellSmith)
    own = {"start": "steady_state", "learning_rate": 5e-4} if is_papers else {}
    return [{**keys, **own, "learning_rate_decay": 0.1}, {}]


def _hash(economy: Economy, method: Any, seed: int) -> str:
    parameters = dict(item for item in economy.settings().items() if item not in ECONOMY_KEYS.items())
    options = dict(item for item in method.settings().items() if item not in METHOD_KEYS.get(method.name, {}).items())
    settings = [economy.name, parameters, method.name, options, seed]
    return hashlib.sha256(json.dumps(settings, sort_keys=True).encode()).hexdigest()
