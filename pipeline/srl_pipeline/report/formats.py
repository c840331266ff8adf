"""Tables as CSV, LaTeX and Markdown. In each, a user's text stays text."""

import math
import re
from numbers import Integral, Real
from pathlib import Path
from typing import Any

import pandas as pd

from srl_pipeline.report.intervals import Estimate
from srlcore.plots.names import scientific
from srlcore.runtime.csv_files import csv_bytes

LATEX = {
    **{character: f"\\{character}" for character in "&%$#_{}"},
    **{character: f"{{{character}}}" for character in "[]*"},  # or they would be options of the last row's \\
    "\\": r"\textbackslash{}",
    "~": r"\textasciitilde{}",
    "^": r"\textasciicircum{}",
    "<": r"\textless{}",
    ">": r"\textgreater{}",
    "|": r"\textbar{}",
    "±": r"$\pm$",
}


def shown(cell: Any) -> str:
    """A cell as the reader sees it."""
    if isinstance(cell, Estimate):
        if not cell.half_width > 1e-12 * abs(cell.mean):
            return "" if math.isnan(cell.mean) else _digits(cell.mean, 3)
        return _with_interval(cell)
    if isinstance(cell, Real) and not isinstance(cell, Integral):
        return "" if math.isnan(cell) else _digits(float(cell), 4)
    return "" if cell is None else " ".join(str(cell).split())


def _with_interval(cell: Estimate) -> str:
    """The mean ends at the half-width's first digit, or at its second if the first is a 1."""
    decimals = -math.floor(math.log10(cell.half_width / 2))
    mean, half_width = round(cell.mean, decimals) + 0.0, round(cell.half_width, decimals)
    if decimals <= 5:
        return f"{mean:.{max(decimals, 0)}f} ± {half_width:.{max(decimals, 0)}f}"
    return f"{_digits(mean, 5)} ± {scientific(half_width, 2)}"


def markdown(cell: Any) -> str:
    return re.sub(r"[\\`*\[\]<>|&~$#@]|(?<![^\W_])_|_(?![^\W_])|:(?=//)|(?<=www)\.", r"\\\g<0>", shown(cell))


def latex(cell: Any) -> str:
    return "".join(LATEX.get(character, character) for character in shown(cell))


def write_latex(table: pd.DataFrame, caption: str, path: Path) -> None:
    """It needs the packages booktabs and adjustbox."""
    head, *body = [" & ".join(map(latex, row)) + r" \\" for row in [table.columns, *table.to_numpy(object)]]
    alignment = "".join("l" if is_text(table[name]) else "r" for name in table)
    lines = [
        r"\begin{table}",
        r"\centering",
        rf"\caption{{{latex(caption)}}}",
        r"\begin{adjustbox}{max width=\linewidth}",
        rf"\begin{{tabular}}{{{alignment}}}",
        *(r"\toprule", head, r"\midrule", *body, r"\bottomrule"),
        r"\end{tabular}",
        r"\end{adjustbox}",
        r"\end{table}",
    ]
    path.write_text("\n".join(lines) + "\n", encoding="utf-8")


def write_latex_figure(caption: str, path: Path) -> None:
    """It includes the PDF of the same name, and needs the package graphicx."""
    picture = rf"\includegraphics[width=\linewidth]{{{path.stem}.pdf}}"
    lines = [r"\begin{figure}", r"\centering", picture, rf"\caption{{{latex(caption)}}}", r"\end{figure}"]
    path.write_text("\n".join(lines) + "\n", encoding="utf-8")


def write_csv(table: pd.DataFrame, path: Path) -> None:
    """A column of estimates becomes three: the mean, and the ends of its interval."""
    columns = {}
    for name, cells in table.items():
        if cells.dtype != object and not pd.api.types.is_string_dtype(cells):
            columns[name] = cells
            continue
        columns[name] = cells.map(lambda cell: cell.mean if isinstance(cell, Estimate) else cell)
        if any(isinstance(cell, Estimate) for cell in cells):
            for end in ("low", "high"):
                columns[f"{name} (95% {end})"] = cells.map(lambda cell, end=end: getattr(cell, end, None))
    path.write_bytes(csv_bytes(pd.DataFrame(columns), float_format="%.6g"))


def is_text(column: pd.Series) -> bool:
    return any(isinstance(cell, str) and cell for cell in column)


def _digits(number: float, count: int) -> str:
    rounded = float(f"{number:.{count}g}")
    if rounded and not 1e-4 <= abs(rounded) < 1e7:
        return scientific(number, min(count, 3))
    return f"{rounded + 0.0:.10g}"
