"""The table that `srl ui` opens on: one row for each seed, with the settings that differ and the main metrics."""

import json
import re
import time
from collections import defaultdict
from collections.abc import Callable, Hashable
from typing import Any

from srl_pipeline.project.jobs import digest
from srl_pipeline.runs.plan import column

STATISTICS = ["wealth_gini", "consumption_gini", "mpc", "share_constrained"]
METRICS = ["euler_error", "concerns", "epochs", "wall_seconds", *STATISTICS]
PARTS = ["economy", "method", "experiment"]
LEADING = 2  # settings between the swept ones and the metrics; any more would push the metrics off the screen
MOST_SETTINGS = 100  # MLflow refuses a saved view of over 20,000 characters
FILTER = "params.seed != ''"  # without their parents, MLflow cannot fold the seeds away
NAME_COLUMN, CREATED_COLUMN = "attributes.`Run Name`", "runDateAndNestInfo"
VIEW = "srl-runs"
VIEW_TAG = f"mlflow.sharedViewState.{VIEW}"
VIEW_NAME = "Training runs (srl)"


def page(experiment: str) -> str:
    """The address of the saved view, from the server's own."""
    return f"#/experiments/{experiment}/runs?workflowType=machine_learning&viewStateShareKey={VIEW}"


def seed_runs(client: Any, experiment: str) -> list[Any]:
    found = client.search_runs([experiment], FILTER)
    runs = list(found)
    while found.token:
        found = client.search_runs([experiment], FILTER, page_token=found.token)
        runs += found
    return runs


def table(runs: list[Any]) -> dict[str, Any]:
    """The state of MLflow's page of runs, in MLflow's own words."""
    swept = _swept(runs)
    settings = list(dict.fromkeys([*swept, *_differing_by_interest(runs)]))[:MOST_SETTINGS]
    metrics = [name for name in METRICS if any(name in run.data.metrics for run in runs)]
    lead = len(swept) + LEADING
    columns = [
        *(("tags", name) for name in ["profile"] if len({run.data.tags.get(name) for run in runs}) > 1),
        *(("params", name) for name in settings[:lead]),
        *(("metrics", name) for name in metrics),
        *(("params", name) for name in [*settings[lead:], "seed"]),
    ]
    widths = {f"{kind}.`{name}`": max(80, 32 + 7 * len(name)) for kind, name in columns}
    for name in metrics:  # a narrow cell would cut off the exponent with which such a number is shown
        if any(0 < abs(run.data.metrics.get(name, 0)) < 1e-6 for run in runs):
            widths[f"metrics.`{name}`"] = 180
    longest = max((len(run.info.run_name) for run in runs), default=0)
    return {
        "searchFilter": FILTER,
        "orderByKey": "tags.`mlflow.runName`",
        "orderByAsc": True,
        "selectedColumns": list(widths),
        "columnOrder": [NAME_COLUMN, CREATED_COLUMN, *widths],
        "columnWidths": {NAME_COLUMN: min(310, max(190, 55 + 7 * longest)), CREATED_COLUMN: 90, **widths},
    }


def save(client: Any, experiment: Any, state: dict[str, Any]) -> None:
    """Keep the table among MLflow's saved views, unless the user has changed what is saved under its key."""
    view = {"name": VIEW_NAME, "state": json.dumps(state)}
    stored = experiment.tags.get(VIEW_TAG)
    if stored is None or _untouched_seal(stored) not in (None, digest(view)):
        sealed = {**view, "createdAt": round(1000 * time.time()), "seal": digest(view)}
        client.set_experiment_tag(experiment.experiment_id, VIEW_TAG, json.dumps(sealed))


def _untouched_seal(stored: str) -> str | None:
    try:
        view = json.loads(stored)
        return view["seal"] if view["seal"] == digest({key: view[key] for key in ("name", "state")}) else None
    except (ValueError, KeyError, TypeError):
        return None


def _swept(runs: list[Any]) -> list[str]:
    """A run's name lists the settings that its study sweeps."""
    named = {key for run in runs for key in re.findall(r" ([\w.]+)=", run.info.run_name)}
    return [key for key in _differing(runs, lambda run: None) if column(key) in named]


def _differing_by_interest(runs: list[Any]) -> list[str]:
    """Being trained comes first, then what changed between two sweeps, and last what merely tells economies apart."""
    everywhere = _differing(runs, lambda run: None)
    return [
        *(key for key in ["trained"] if key in everywhere),
        *_differing(runs, lambda run: (run.info.run_name, run.data.tags.get("profile"))),
        *(key for key in [*PARTS, "method.recipe"] if key in everywhere),
        *_differing(runs, lambda run: tuple(map(run.data.params.get, PARTS))),
        *everywhere,
    ]


def _differing(runs: list[Any], group: Callable[[Any], Hashable]) -> list[str]:
    """The settings that take several values within some group of runs."""
    values = defaultdict(set)
    for run in runs:
        own = group(run)
        for key, value in run.data.params.items():
            values[own, key].add(value)
    return sorted({key for (_, key), taken in values.items() if len(taken) > 1} - {"seed"})
