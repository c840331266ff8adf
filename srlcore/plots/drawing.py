"""The one style of every figure. Series differ by dash or marker as well as by colour."""

import io
import math
import textwrap
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import cycle
from typing import Any

import matplotlib
import numpy as np
import pandas as pd
import seaborn as sns
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patheffects import withStroke
from matplotlib.text import Text
from matplotlib.ticker import FixedLocator, Locator, LogLocator, MaxNLocator, NullLocator
from matplotlib.transforms import Bbox
from PIL import Image

from srlcore.plots.names import scientific
from srlcore.plots.panel import Panel, Quote

# Okabe and Ito's palette, without its yellow, which is faint on white.
COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000")
INK, GUIDE = "#333333", "#888888"
DASHES: tuple[tuple[float, ...], ...] = ((), (4, 1.5), (1, 1.2), (5, 1.2, 1, 1.2), (2.5, 2.5), (7, 2))
MARKERS = ("o", "s", "^", "D", "v", "P")
HALO = [withStroke(linewidth=2.5, foreground="white")]
DPI = 130
# In inches: the figure, a line of text, and each panel's margins.
WIDTH, LINE, LEFT, RIGHT, BELOW = 9.0, 0.17, 0.82, 0.14, 0.46
CHARACTERS_PER_INCH, MAX_NAME = 13, 110
STYLE: dict[Any, Any] = {
    **sns.axes_style("ticks"),
    **sns.plotting_context("paper", font_scale=0.92),
    "font.family": "DejaVu Sans",
    "text.parse_math": False,  # a user's names are text, dollar signs included
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.titlelocation": "left",
    "axes.titley": 1.0,
    "axes.labelsize": 8.5,
    "lines.linewidth": 1.1,
    "xtick.major.size": 3,
    "ytick.major.size": 3,
    "legend.borderaxespad": 0,
    "legend.labelspacing": 0.4,
    "legend.frameon": False,
    "legend.columnspacing": 1.2,
    "legend.handlelength": 2.4,
    "pdf.fonttype": 42,
}


class Picture(Figure):
    """A figure that keeps its style when it is saved, and shows in a notebook without pyplot."""

    heading: Text
    body: Bbox  # in inches: all but the heading

    def savefig(self, *arguments: Any, **options: Any) -> None:
        with matplotlib.rc_context(STYLE):
            super().savefig(*arguments, **options)

    def files(self, stem: str) -> dict[str, bytes]:
        """<stem>.png, and <stem>.pdf without the heading, for a paper. The same figure gives the same bytes."""
        pdf = io.BytesIO()
        png = self._repr_png_()
        self.heading.set_visible(False)
        facts = {"CreationDate": None, "Title": " ".join(self.heading.get_text().split())}
        self.savefig(pdf, format="pdf", bbox_inches=self.body, metadata=facts)
        self.heading.set_visible(True)
        return {f"{stem}.png": png, f"{stem}.pdf": pdf.getvalue()}

    def _repr_png_(self) -> bytes:
        full, small = io.BytesIO(), io.BytesIO()
        self.savefig(full, format="png", dpi=DPI, pil_kwargs={"compress_level": 0})
        Image.open(full).convert("RGB").quantize(256, Image.Quantize.MAXCOVERAGE).save(small, "png")
        return small.getvalue()


@matplotlib.rc_context(STYLE)
def compose(panels: Sequence[Panel], title: str = "", label: str = "", columns: int = 3) -> Picture:
    """Any heading, a grid of panels, and under it a legend for each set of series. Fixed margins halve the time."""
    columns = 2 if len(panels) == 4 else min(columns, len(panels))
    rows, cell_width = math.ceil(len(panels) / columns), WIDTH / columns
    heading = [*textwrap.wrap(title, 110), *textwrap.wrap(label and f"({label})", 110)]
    fitting = int(CHARACTERS_PER_INCH * (cell_width - LEFT / 2))
    letters = [f"({panel_letter(place)}) " * (len(panels) > 1) for place in range(len(panels))]
    titles = [textwrap.wrap(letter + panel.title, fitting) for letter, panel in zip(letters, panels, strict=True)]
    legends = _legends(panels)
    plot_height = min(max(0.6 * cell_width, 1.5), 2.6)
    cell_height = BELOW + plot_height + LINE * (max(map(len, titles)) + 0.6)
    floor = LINE * sum(legend.lines + 0.3 for legend in legends)
    height = floor + rows * cell_height + LINE * (len(heading) + 0.7)

    figure = Picture(figsize=(WIDTH, height), dpi=DPI)
    figure.heading = figure.text(0.01, 1 - 0.06 / height, "\n".join(heading), va="top", fontsize=9)
    figure.body = Bbox.from_bounds(0, 0, WIDTH, height - LINE * (len(heading) + 0.4))
    for place, panel in enumerate(panels):
        row, column = divmod(place, columns)
        left, bottom = column * cell_width + LEFT, floor + (rows - 1 - row) * cell_height + BELOW
        axes = figure.add_axes(
            (left / WIDTH, bottom / height, (cell_width - LEFT - RIGHT) / WIDTH, plot_height / height)
        )
        _draw(axes, panel, next((legend.names for legend in legends if place in legend.places), []))
        axes.set(xlabel=panel.x_label, ylabel=textwrap.fill(panel.y_label, int(17 * plot_height)))
        axes.set_title("\n".join(titles[place]), x=-LEFT / 2 / (cell_width - LEFT - RIGHT))
    for legend in legends:
        if len(legend.places) < len(panels):
            figure.text(LEFT / WIDTH, (floor - 0.04) / height, legend.panel_letters, ha="right", va="top")
        handles = _handles(legend.names, panels[legend.places[0]])
        names = [name[:MAX_NAME] for name in legend.names]
        figure.legend(
            handles, names, loc="upper left", bbox_to_anchor=(LEFT / WIDTH, floor / height), ncols=legend.columns
        )
        floor -= LINE * (legend.lines + 0.3)
    return figure


@dataclass
class _Legend:
    names: list[str]
    places: list[int]

    @property
    def panel_letters(self) -> str:
        letters = [panel_letter(place) for place in self.places]
        in_a_row = 2 < len(letters) == self.places[-1] - self.places[0] + 1
        return f"({letters[0]}-{letters[-1]})" if in_a_row else f"({', '.join(letters)})"

    @property
    def columns(self) -> int:
        return max(1, min(len(self.names), 115 // (max(map(len, self.names)) + 7)))

    @property
    def lines(self) -> int:
        return math.ceil(len(self.names) / self.columns)


def _legends(panels: Sequence[Panel]) -> list[_Legend]:
    """Panels that share any series share a legend, and so their colours."""
    legends: list[_Legend] = []
    for place, panel in enumerate(panels):
        if names := [name for name in panel.curves["series"].unique() if name]:
            if not (shared := next((legend for legend in legends if set(names) & set(legend.names)), None)):
                legends.append(shared := _Legend([], []))
            shared.names += [name for name in names if name not in shared.names]
            shared.places.append(place)
    return legends


def _handles(names: list[str], panel: Panel) -> list[Line2D]:
    looks = zip(names, cycle(COLOURS), cycle(DASHES), cycle(MARKERS))
    if panel.kind == "lines":
        return [Line2D([], [], color=colour, linestyle=(0, dashes)) for _, colour, dashes, _ in looks]
    return [Line2D([], [], color=colour, marker=marker, linestyle="") for _, colour, _, marker in looks]


def panel_letter(place: int) -> str:
    return chr(ord("a") + place % 26) * (1 + place // 26)


def _draw(axes: Axes, panel: Panel, names: list[str]) -> None:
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
    for quote in panel.quotes:
        _quote(axes, quote, colours.get(quote.series, INK), is_topmost=quote.y > curves["y"].max())
    quoted = pd.DataFrame({"x": [quote.x for quote in panel.quotes], "y": [quote.y for quote in panel.quotes]})
    _frame(axes, panel, pd.concat([curves, quoted]) if panel.quotes else curves)


def _quote(axes: Axes, quote: Quote, colour: str, is_topmost: bool) -> None:
    text: dict[str, Any] = {"fontsize": 7.5, "color": colour, "ha": "right", "path_effects": HALO}
    if math.isnan(quote.x):
        axes.axhline(quote.y, color=colour, linewidth=0.8, linestyle=(0, (1, 1.5)), zorder=3)
        side: dict[str, Any] = {"xytext": (0, -2), "va": "top"} if is_topmost else {"xytext": (0, 1), "va": "bottom"}
        place = axes.get_yaxis_transform()
        axes.annotate(quote.label, (0.99, quote.y), xycoords=place, textcoords="offset points", **side, **text)
    else:
        axes.plot(quote.x, quote.y, "D", color=colour, markerfacecolor="none", markersize=5.5, markeredgewidth=1)
        axes.annotate(quote.label, (quote.x, quote.y), (-6, -1), textcoords="offset points", va="top", **text)


def _visible(panel: Panel) -> pd.DataFrame:
    """On a log axis, an interval that reaches zero is cut off below everything else that is drawn."""
    curves = panel.curves.reset_index(drop=True)
    for axis in panel.log:
        curves = curves[curves[axis] > 0]
    if "y" in panel.log:
        curves = curves.assign(low=curves["low"].clip(lower=curves["y"].min() / 2))
    return curves


def _frame(axes: Axes, panel: Panel, curves: pd.DataFrame) -> None:
    if panel.level is not None:
        axes.axhline(panel.level, color=GUIDE, linewidth=0.7, zorder=0)
    if panel.y_limits:
        axes.set_ylim(panel.y_limits)
    if panel.position is not None:
        axes.axvline(panel.position, color=GUIDE, linewidth=0.7, linestyle="--", zorder=0)
    for name, axis in (("x", axes.xaxis), ("y", axes.yaxis)):
        if name in panel.log and len(curves):
            span = curves[["y", "low", "high"] if name == "y" else ["x"]].to_numpy(float)
            margin = max(1.3, math.sqrt(6 * np.nanmin(span) / np.nanmax(span)))
            limits = np.nanmin(span) / margin, np.nanmax(span) * margin
            axes.set(**{f"{name}lim": limits, f"{name}scale": "log"})
            axis.set_minor_locator(NullLocator())
            locator = _log_locator(*limits)
        else:
            whole = bool((curves[name].dropna() % 1 == 0).all())
            locator = MaxNLocator(5 if name == "x" else 7, steps=[1, 2, 5, 10], integer=whole)
        if panel.kind == "marks" and name == "x" and (curves["x"].dropna() % 1 == 0).all():
            locator = FixedLocator(sorted(curves["x"].dropna().unique()), 7)
        axis.set_major_locator(locator)
        ticks, (low, high) = np.asarray(locator()), axis.get_view_interval()
        ticks = ticks[(low <= ticks) & (ticks <= high)]
        axis.set_ticks(ticks, _tick_labels(ticks, name in panel.log))


def _log_locator(low: float, high: float) -> Locator:
    steps = (1.0,) if high > 200 * low else (1.0, 3.0) if high > 15 * low else (1.0, 2.0, 5.0)
    return LogLocator(subs=steps, numticks=7)


def _tick_labels(ticks: np.ndarray, is_log: bool) -> list[str]:
    """Each complete in itself, since a common factor would be printed where the title is."""
    largest = np.abs(ticks).max(initial=0)
    if 0 < (ticks.min(initial=1) if is_log else largest) < 1e-3 or largest >= 1e6:
        ticks = np.where(is_log | (np.abs(ticks) > 1e-9 * largest), ticks, 0)
        return [f"{tick:g}" if tick == 0 or 0.1 <= abs(tick) < 1e4 else scientific(tick, 4) for tick in ticks]
    if is_log or len(ticks) < 2:
        return [f"{tick:g}" for tick in ticks]
    decimals = max(0, -math.floor(math.log10(ticks[1] - ticks[0]) + 1e-6))
    return [f"{tick:z.{decimals}f}" for tick in ticks]
