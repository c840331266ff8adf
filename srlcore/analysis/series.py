"""Aggregates and statistics by period, as columns and as the table that users get."""

from collections.abc import Collection, Mapping
from typing import Any

import numpy as np

from srlcore.analysis.statistics import Groups
from srlcore.economies.base import Economy
from srlcore.runtime import frames
from srlcore.runtime.errors import InputError

Columns = dict[str, np.ndarray]  # each (periods,), or (periods, groups)
STATISTICS = 16  # columns


def require_room(aggregates: Collection[str], periods: int, groups: Groups | None, most: int) -> None:
    """Refuse a table of more than `most` numbers, before the work."""
    width = len(aggregates) + (STATISTICS if groups else 0)
    rows = len(groups.labels) if groups and groups.labels else 1
    if periods > (allowed := most // (width * rows)):
        remedy = "Ask for fewer periods or groups, or leave out the statistics." if groups else "Ask for fewer."
        raise InputError(f"periods = {periods:,}: this table has room for {allowed:,}. {remedy}")


def columns_of(economy: Economy, aggregates: Mapping[str, Any], statistics: Mapping[str, np.ndarray]) -> Columns:
    """Shocks, consumption and prices lead. A statistic yields its name to an aggregate of the economy's own."""
    names = [name for name in aggregates if not name.endswith(("_state", "_lag"))]
    order = dict.fromkeys(["z", *economy.shock_chains, "C", *economy.markets(), *names])
    # Copies, as each view would keep a buffer of JAX's alive.
    columns = {name: np.array(aggregates.get(name, np.ones(len(aggregates["C"])))) for name in order}
    for name, values in statistics.items():
        columns[f"{name}_statistic" if name in columns and name != "mean_wealth" else name] = values
    return columns


def end_to_end(parts: list[Columns]) -> Columns:
    return {name: np.concatenate([part[name] for part in parts]) for name in parts[0]}


def as_table(columns: Columns, groups: Groups | None = None, dates: list[Any] | None = None) -> "frames.Table":
    """A row for each period, or for each period and group."""
    periods, labels = len(columns["C"]), groups.labels if groups else ()
    count = len(labels) or 1
    keys: dict[str, Any] = {"t": np.repeat(np.arange(periods), count)}
    if dates is not None:
        keys["date"] = [date for date in dates for _ in range(count)]
    if labels:
        keys["group"] = list(labels) * periods
    rows = {name: np.broadcast_to(np.reshape(part, (periods, -1)), (periods, count)) for name, part in columns.items()}
    table = frames.table({**keys, **{name: part.ravel() for name, part in rows.items()}})
    if groups and labels:
        table.attrs["by"] = groups.name
    return table


def as_summary(means: Mapping[str, np.ndarray], groups: Groups) -> "dict[str, float] | frames.Table":
    """Statistics (groups,) as a dictionary, or by group as a table."""
    if groups.labels:
        return frames.table({"group": list(groups.labels), **means})
    return {name: float(mean[0]) for name, mean in means.items()}
