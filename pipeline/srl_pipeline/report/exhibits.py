"""What the report is made of. An exhibit describes a figure as data, so that its CSV is exactly what is drawn."""

import re
from collections.abc import Callable, Iterable
from dataclasses import dataclass, field
from typing import Any

import pandas as pd

from srl_pipeline.report.claims import Claim, Measure, Rule
from srl_pipeline.report.published import SHORT_NAMES
from srl_pipeline.report.results import Reading
from srlcore.plots.panel import Panel

Row = dict[str, Any]  # its cells are text, numbers or estimates
Rows = Callable[[Reading], Iterable[Row]]
Panels = Callable[[Reading], list[Panel]]


@dataclass
class Exhibit:
    """One item of a paper, or of our own evidence: a figure, a table or both, and the claims made about them."""

    paper: str
    item: str
    title: str
    caption: str
    figure: Panels | None = None
    rows: Rows | None = None
    columns: int = 3
    claims: list[Claim] = field(default_factory=list)

    @property
    def name(self) -> str:
        return f"{SHORT_NAMES[self.paper]} {self.item}" if self.paper in SHORT_NAMES else self.item

    @property
    def stem(self) -> str:
        """The name of its files. A study's name is kept as it is, so that two studies cannot share one."""
        item = self.item if self.paper in ("study", "inequality") else self.item.lower()
        return re.sub(r"[^\w-]+", "-", f"{self.paper}-{item}")

    @property
    def table(self) -> Callable[[Reading], pd.DataFrame] | None:
        rows = self.rows
        return rows and (lambda reading: pd.DataFrame(rows(reading), dtype=object))

    def add_table(self, rows: Rows) -> None:
        self.rows = rows

    def claim(self, text: str, measure: Measure, rule: Rule, **details: Any) -> None:
        """Add a `Claim`. The paper's number is the rule's target, unless `published` gives another."""
        self.claims.append(Claim(text, measure, rule, **{"published": rule.target, **details}))


class Exhibits(list[Exhibit]):
    """A module's exhibits, in order. Its decorators turn a function into one, with the docstring as its caption."""

    def __init__(self, paper: str) -> None:
        self.paper = paper

    def figure(self, item: str, title: str, columns: int = 3) -> Callable[[Panels], Exhibit]:
        return lambda panels: self.add(item, title, panels.__doc__ or "", figure=panels, columns=columns)

    def table(self, item: str, title: str) -> Callable[[Rows], Exhibit]:
        return lambda rows: self.add(item, title, rows.__doc__ or "", rows=rows)

    def add(self, item: str, title: str, caption: str, **parts: Any) -> Exhibit:
        self.append(Exhibit(self.paper, item, title, caption, **parts))
        return self[-1]
