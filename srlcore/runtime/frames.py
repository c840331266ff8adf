"""Tables. pandas is imported with the first, which keeps it out of start-up and out of compiling's peak of memory."""

from collections.abc import Iterable, Mapping
from html import escape
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from pandas import DataFrame as Table


def table(content: Any) -> "Table":
    import pandas as pd

    return pd.DataFrame(content)


def html(title: str, facts: "Mapping[str, Any] | Table", notes: Iterable[str] = ()) -> str:
    """How a result shows in a notebook."""
    if isinstance(facts, Mapping):
        shown = [f"{fact:.5g}" if isinstance(fact, float) else str(fact) for fact in facts.values()]
        body = table({"name": list(facts), "value": shown}).to_html(index=False, header=False, border=0)
    else:
        body = facts.to_html(index=False, border=0, float_format="{:.5g}".format)
    return f"<b>{escape(title)}</b>{body}" + "".join(f"<p>Concern: {escape(note)}</p>" for note in notes)
