"""The standard pictures, each made of panels from a result's own tables."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from srlcore.analysis.responses import ERROR_SUFFIX, LINEAR_SUFFIX
from srlcore.analysis.statistics import LEAST_NET_SHARE
from srlcore.economies.processes import moving_shocks
from srlcore.plots.drawing import COLOURS, Picture, compose
from srlcore.plots.names import household_types, named
from srlcore.plots.panel import Panel, Quote
from srlcore.runtime.errors import InputError, suggestion

COVERED = 0.995  # of households, from the poorest, where wealth is on an axis
BINS = 40
MAX_AGGREGATES = 6
SHOWN_PERIODS = 200
SHOWN_STATISTICS = ("wealth_gini", "consumption_gini", "share_constrained")
SHOWN_BY_GROUP = ("mean_consumption", "mean_income", "mean_wealth")
NOT_SHOWN = ("t", "date", "group", "savings", "mean_wealth", "excess_demand")


def chosen(kind: str, makers: Mapping[str, Callable[[], list[Panel]]]) -> Picture:
    if not isinstance(kind, str) or kind not in makers:
        raise InputError(f"There is no picture {kind!r} of this. {suggestion(str(kind), makers)}")
    return compose(makers[kind]())


def of_solution(solution: Any, kind: str, columns: Sequence[str] | None, options: dict[str, Any]) -> Picture:
    if columns is not None and kind in ("policy", "distribution", "training"):
        raise InputError(f"A picture of the {kind} has no `columns` to choose. Leave them out.")
    if options and kind == "training":
        raise InputError(f"A picture of training takes no options. Leave out {', '.join(options)}.")
    shock = next(iter(moving_shocks(solution.economy) or solution.economy.shock_law.columns))
    measured = {"statistics": any(name not in list(solution.steady.aggregates) for name in columns or ())}
    length = {} if "shocks" in options else {"periods": SHOWN_PERIODS}
    makers = {
        "policy": lambda: policy(solution.policy(**options)),
        "path": lambda: paths(solution.simulate(**length | measured | options), columns),
        "distribution": lambda: spread(solution.mean_cells(**options)),
        "responses": lambda: responses(solution.impulse_response(**{"shock": shock} | measured | options), columns),
        "training": lambda: training(solution.history),
    }
    return chosen(kind, makers)


def policy(cells: pd.DataFrame, suffix: str = "") -> list[Panel]:
    columns, rows = list(cells), _shown_cells(cells)
    series = {named(name): rows[name] for name in columns[columns.index("wealth") + 1 : columns.index("savings")]}
    curves = {name: _lines(rows["wealth"], values, rows["type"]) for name, values in series.items()}
    saving = _lines(rows["wealth"], rows["savings"] - rows["wealth"], rows["type"])
    return [
        *(Panel(name + suffix, "Wealth", name, lines) for name, lines in curves.items()),
        Panel(f"Saving{suffix}", "Wealth", "Savings less wealth", saving, level=0),
    ]


def spread(cells: pd.DataFrame) -> list[Panel]:
    types = household_types(cells)
    by_type = {name: cells[types == name] for name in _shown_cells(cells)["type"].unique()}
    density = _density(by_type, cells["wealth"].min(), _richest_shown(cells), " of the type")
    return [density, *spreads({"": cells})[1:]]


def spreads(tables: Mapping[str, pd.DataFrame]) -> list[Panel]:
    """The density, the distribution function and, where net wealth is positive, the Lorenz curve of each."""
    low, high = min(cells["wealth"].min() for cells in tables.values()), max(map(_richest_shown, tables.values()))
    cumulative, lorenz = [], []
    for name, cells in tables.items():
        mass = cells.groupby("wealth")["mass"].sum()
        poorer, held = mass.cumsum(), mass * mass.index
        cumulative.append(_lines(mass.index, poorer, name).query(f"x <= {high}"))
        if held.sum() > LEAST_NET_SHARE * held.abs().sum():
            lorenz.append(_lines([0, *poorer], [0, *held.cumsum() / held.sum()], name))
    panels = [_density(tables, low, high), Panel("Cumulative", "Wealth", "Share of households", pd.concat(cumulative))]
    if lorenz:
        panels.append(Panel("Lorenz curve", "Poorest share of households", "Share of wealth", pd.concat(lorenz)))
    return panels


def paths(table: pd.DataFrame, columns: Sequence[str] | None, before: Mapping[str, float] | None = None) -> list[Panel]:
    """`before` has the levels that held until t = 0."""
    return [
        Panel(named(name), "Period", "Level", _over_time(table, name), quotes=_earlier(name, before or {}))
        for name in _columns(table, columns, before or {})
    ]


def responses(table: pd.DataFrame, columns: Sequence[str] | None) -> list[Panel]:
    """Each has a band of two standard errors, and beside it the linear response if the table has that."""
    means = table[[name for name in table if name + ERROR_SUFFIX in table or name in ("t", "group")]]
    panels = []
    for name in _columns(means, columns, {}):
        lines = _over_time(table, name)
        reach = 2 * (table if len(lines) == len(table) else table.drop_duplicates("t"))[name + ERROR_SUFFIX].to_numpy()
        band = lines.assign(low=lines["y"] - reach, high=lines["y"] + reach)
        if name + LINEAR_SUFFIX in table:
            rows = table.drop_duplicates("t")
            band = pd.concat([band.assign(series="global"), _lines(rows["t"], rows[name + LINEAR_SUFFIX], "linear")])
        panels.append(Panel(named(name), "Periods since the shock", "Change", band, level=0))
    return panels


def training(history: pd.DataFrame) -> list[Panel]:
    names = [name for name in ("objective", "update", "loss") if name in history] or ["seconds"]
    return [
        Panel(
            "Objective, on each epoch's own shocks" if name == "objective" else named(name),
            "Epoch",
            named(name),
            _lines(history["epoch"], history[name]),
            "lines" if len(history) > 1 else "marks",
            "y" if name != "objective" and (history[name] > 0).all() else "",
        )
        for name in names
    ]


def welfare(cells: pd.DataFrame, groups: pd.DataFrame) -> list[Panel]:
    rows, unit = _shown_cells(cells), "% of consumption"
    by_rank = _lines(np.arange(len(groups)) + 1, 100 * groups["gain"])
    return [
        Panel("Welfare gain", "Wealth", unit, _lines(rows["wealth"], 100 * rows["gain"], rows["type"]), level=0),
        Panel("Mean gain", "Fifth of households, from the poorest", unit, by_rank, "marks", level=0),
    ]


def _lines(x: Any, y: Any, series: Any = "") -> pd.DataFrame:
    columns = {"x": np.asarray(x, float), "y": np.asarray(y, float), "low": np.nan, "high": np.nan}
    return pd.DataFrame({"series": series if isinstance(series, str) else list(series), **columns})


def _richest_shown(cells: pd.DataFrame) -> float:
    poorer = cells.groupby("wealth")["mass"].sum().cumsum()
    return float(poorer.index[min(max(poorer.searchsorted(COVERED * poorer.iloc[-1]), 5), len(poorer) - 1)])


def _shown_cells(cells: pd.DataFrame) -> pd.DataFrame:
    """With their `type`: as many types as there are colours, evenly spread, over the wealth that households hold."""
    types = household_types(cells)
    names = types.unique()
    shown = names[np.linspace(0, len(names) - 1, min(len(names), len(COLOURS))).round().astype(int)]
    return cells.assign(type=types)[types.isin(shown) & (cells["wealth"] <= _richest_shown(cells))]


def _density(tables: Mapping[str, pd.DataFrame], low: float, high: float, among: str = "") -> Panel:
    """In bins of one width, as the grid's nodes are not evenly spaced. Those at the limit fall in the first."""
    edges, curves = np.linspace(low, high, BINS + 1), []
    for name, cells in tables.items():
        mass = cells.groupby("wealth")["mass"].sum()
        nodes = mass.index.to_numpy()
        poorer = np.interp(edges, [nodes[0], *(nodes[1:] + nodes[:-1]) / 2, nodes[-1]], [0, *mass.cumsum()])
        curves.append(_lines((edges[1:] + edges[:-1]) / 2, np.diff(poorer) / np.diff(edges) / mass.sum(), name))
    return Panel("Density", "Wealth", f"Share{among} for each unit of wealth", pd.concat(curves))


def _over_time(table: pd.DataFrame, name: str) -> pd.DataFrame:
    if "group" not in table or (table.groupby("t")[name].nunique() <= 1).all():
        rows = table.drop_duplicates("t")
        return _lines(rows["t"], rows[name])
    groups = [f"{group:.5g}" if isinstance(group, float) else group for group in table["group"]]
    return _lines(table["t"], table[name], [f"{table.attrs['by']} {group}" for group in groups])


def _earlier(name: str, before: Mapping[str, float]) -> tuple[Quote, ...]:
    return (Quote(before[name], label="before"),) if np.isfinite(before.get(name, np.nan)) else ()


def _columns(table: pd.DataFrame, asked: Sequence[str] | None, before: Mapping[str, float]) -> list[str]:
    """By default those that move: the first few aggregates, and a few statistics if the table has them."""
    known = [name for name in table if name not in ("t", "date", "group")]
    if asked is not None:
        for name in (asked := [asked] if isinstance(asked, str) else list(asked)) or [""]:
            if name not in known:
                raise InputError(f"columns: there is no series '{name}'. {suggestion(str(name), known)}")
            if table[name].isna().all():
                raise InputError(f"columns: {name} is not defined here, as net wealth is about zero. Try wealth_sd.")
        return asked
    moving = [name for name in known if np.ptp([*table[name], before.get(name, table[name].iloc[0])]) > 1e-7]
    end = next((known.index(name) for name in ("population", "wealth_gini") if name in known), len(known))
    aggregates = [name for name in known[:end] if name not in NOT_SHOWN and not name.endswith("_residual")]
    shown = [name for name in aggregates if name in moving][:MAX_AGGREGATES]
    statistics = SHOWN_BY_GROUP if "group" in table else SHOWN_STATISTICS
    return shown + [name for name in statistics if name in moving and name not in shown] or ["C"]
