"""The one style of every figure. Series differ by dash or marker as well as by colour."""

import io
import math
import textwrap
from collections.abc import Sequence
from itertools import cycle
from pathlib import Path
from typing import Any

import matplotlib
import pandas as pd
import seaborn as sns
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.ticker import FuncFormatter, LogLocator, MaxNLocator, NullLocator
from PIL import Image

from pipeline.report.exhibits import Panel

# Okabe and Ito's palette, without its yellow, which is faint on white.
COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000")
INK, GUIDE = "#333333", "#888888"
DASHES: tuple[tuple[float, ...], ...] = ((), (4, 1.5), (1, 1.2), (5, 1.2, 1, 1.2), (2.5, 2.5), (7, 2))
MARKERS = ("o", "s", "^", "D", "v", "P")
WIDTH, PANEL_HEIGHT, DPI = 9.0, 2.35, 130
STYLE: dict[Any, Any] = {
    **sns.axes_style("ticks"),
    **sns.plotting_context("paper", font_scale=0.95),
    "font.family": "DejaVu Sans",
    "text.parse_math": False,  # a user's names are text, dollar signs included
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.titlelocation": "left",
    "axes.formatter.useoffset": False,
    "axes.formatter.limits": (-4, 5),
    "legend.frameon": False,
    "legend.columnspacing": 1.2,
    "legend.handlelength": 2.4,
    "pdf.fonttype": 42,
}


def save_figure(panels: Sequence[Panel], title: str, label: str, columns: int, stem: Path) -> None:
    """Write <stem>.png, <stem>.pdf and <stem>.csv."""
    with matplotlib.rc_context(STYLE):
        figure, image = compose(panels, title, label, columns), io.BytesIO()
        figure.savefig(image, format="png", dpi=DPI, pil_kwargs={"compress_level": 0})
        figure.set_layout_engine("none")  # laying out takes as long as drawing
        figure.savefig(f"{stem}.pdf", metadata={"CreationDate": None})
    Image.open(image).convert("RGB").quantize(256, Image.Quantize.MAXCOVERAGE).save(f"{stem}.png")


def compose(panels: Sequence[Panel], title: str, label: str, columns: int) -> Figure:
    columns = min(columns, len(panels))
    rows = math.ceil(len(panels) / columns)
    names = [[name for name in panel.curves["series"].unique() if name] for panel in panels]
    fullest = max(names, key=len)
    shared = all(set(own) <= set(fullest) for own in names)
    room = 0.5 + 0.2 * (math.ceil(len(fullest) / 3) if shared else rows * math.ceil(len(fullest) / 2))
    figure = Figure(figsize=(WIDTH, (PANEL_HEIGHT if columns > 1 else 3.0) * rows + room), layout="constrained")
    heading = [*textwrap.wrap(title, 120), *textwrap.wrap(f"({label})", 120)]
    figure.suptitle("\n".join(heading), x=0.005, ha="left", fontsize=9)
    for place, (panel, own) in enumerate(zip(panels, names, strict=True)):
        axes = figure.add_subplot(rows, columns, place + 1)
        handles = _draw(axes, panel, fullest if shared else own)
        letter = f"({panel_letter(place)}) " if len(panels) > 1 else ""
        axes.set_title(textwrap.fill(letter + panel.title, 108 // columns))
        if own and not shared:
            across = _legend_columns(own, 112 // columns)
            axes.legend(handles, own, loc="upper center", bbox_to_anchor=(0.5, -0.26), ncols=across)
        elif own and own is fullest:
            figure.legend(handles, own, loc="outside lower center", ncols=_legend_columns(own, 130))
    return figure


def panel_letter(place: int) -> str:
    return chr(ord("a") + place % 26) * (1 + place // 26)


def _draw(axes: Axes, panel: Panel, names: list[str]) -> list[Line2D]:
    colours = {"": INK, **dict(zip(names, cycle(COLOURS)))}
    dashes = {"": (), **dict(zip(names, cycle(DASHES)))}
    markers = {"": "o", **dict(zip(names, cycle(MARKERS)))}
    curves = _visible(panel)
    common = {"data": curves, "x": "x", "y": "y", "hue": "series", "style": "series", "palette": colours, "ax": axes}
    if len(curves) and panel.kind == "lines":
        units = "line" if "line" in curves else None
        sns.lineplot(**common, dashes=dashes, units=units, estimator=None, legend=False)
    elif len(curves):
        size = {"s": 32} if panel.kind == "marks" else {"s": 6, "alpha": 0.6}
        sns.scatterplot(**common, markers=markers, linewidth=0, legend=False, **size)
    for (name, *_), rows in curves.dropna(subset=["low"]).groupby(list(curves.filter(["series", "line"]))):
        rows = rows.sort_values("x")
        if panel.kind == "lines":
            axes.fill_between(rows["x"], rows["low"], rows["high"], color=colours[name], alpha=0.2, linewidth=0)
        else:
            axes.vlines(rows["x"], rows["low"], rows["high"], color=colours[name], linewidth=1)
    _frame(axes, panel, curves)
    if panel.kind == "lines":
        return [Line2D([], [], color=colours[name], linestyle=(0, dashes[name])) for name in names]
    return [Line2D([], [], color=colours[name], marker=markers[name], linestyle="") for name in names]


def _visible(panel: Panel) -> pd.DataFrame:
    """On a log axis, an interval that reaches zero is cut off below everything else that is drawn."""
    curves = panel.curves.reset_index(drop=True)
    for axis in panel.log:
        curves = curves[curves[axis] > 0]
    if "y" in panel.log:
        curves = curves.assign(low=curves["low"].clip(lower=curves["y"].min() / 3))
    return curves


def _frame(axes: Axes, panel: Panel, curves: pd.DataFrame) -> None:
    axes.set(xlabel=textwrap.fill(panel.x_label, 40), ylabel=textwrap.fill(panel.y_label, 28))
    if panel.level is not None:
        axes.axhline(panel.level, color=GUIDE, linewidth=0.7, zorder=0)
    if panel.position is not None:
        axes.axvline(panel.position, color=GUIDE, linewidth=0.7, linestyle="--", zorder=0)
    for name, axis in (("x", axes.xaxis), ("y", axes.yaxis)):
        if name in panel.log and len(curves):
            axes.set(**{f"{name}scale": "log", f"{name}margin": 0.08})
            _log_ticks(axis)
        else:
            whole = bool((curves[name] % 1 == 0).all())
            axis.set_major_locator(MaxNLocator(4 if name == "x" else 5, steps=[1, 2, 2.5, 5, 10], integer=whole))


def _log_ticks(axis: Axis) -> None:
    low, high = axis.get_view_interval()
    steps = (1.0,) if high > 200 * low else (1.0, 3.0) if high > 15 * low else (1.0, 2.0, 5.0)
    axis.set_major_locator(LogLocator(subs=steps, numticks=7) if high > 4 * low else MaxNLocator(4))
    axis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:g}"))
    axis.set_minor_locator(NullLocator())


def _legend_columns(names: list[str], characters: int) -> int:
    return max(1, min(len(names), characters // (max(map(len, names)) + 7)))
