"""What a run's page says of it, in Markdown."""

import re
from collections.abc import Iterable
from urllib.parse import quote

UNTRAINED = (
    "**Not trained.** Learning is turned off here, to show what holds of the starting policy alone. Settings such as "
    "`epochs` and `learning_rate` only serve to turn it off, and the metrics describe no solution."
)


def of_seed(experiment: str, parent: str, is_untrained: bool) -> str:
    if is_untrained:
        return UNTRAINED
    return f"This is one seed. [Its study's run]({_page(experiment, parent)}) has the figures, with bands."


def of_study(experiment: str, run_id: str, figures: Iterable[tuple[str, str]], is_untrained: bool) -> str:
    """`figures` has the stem and the title of each one among the run's artifacts."""
    artifacts = f"{_page(experiment, run_id)}/artifacts"
    links = [f"- [{_as_text(title)}]({artifacts}/figures/{quote(stem)}.png)" for stem, title in figures]
    listing = ["The figures that show this study, each also as PDF and CSV:", "\n".join(links)]
    tables = f"Its runs' numbers are in [its tables]({artifacts}/tables)."
    return "\n\n".join([UNTRAINED] * is_untrained + (listing if links else ["No figure shows this study."]) + [tables])


def _page(experiment: str, run_id: str) -> str:
    """The address starts at the page, as the server's own changes with each `srl ui`."""
    return f"#/experiments/{experiment}/runs/{run_id}"


def _as_text(title: str) -> str:
    """MLflow's Markdown ignores some escapes by backslash, so symbols become character references."""
    return re.sub(r"[^\w ,.:'-]|_", lambda found: f"&#{ord(found[0])};", title)
