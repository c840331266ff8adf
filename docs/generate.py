"""Writes the reference pages of the API and of the commands, as plain Markdown, from docstrings and help texts."""

import inspect
import re
import textwrap
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import typer.main

import srlcore
from srl_pipeline.commands.cli import app
from srlcore import economies, fast_aggregation, value_gradients
from srlcore.analysis.cycle_cost import CycleCost
from srlcore.estimation.fit import Calibration
from srlcore.results import catalog
from srlcore.results.linear import Linear
from srlcore.results.steady import Steady
from srlcore.results.transition import Transition
from srlcore.runtime.experiment import Experiment
from srlcore.runtime.settings import Settings

REFERENCE = Path(__file__).with_name("reference")
NOTICE = "<!-- `make docs` writes this page. Edit the docstrings or docs/generate.py. -->"
RESULTS = (srlcore.Solution, Steady, Linear, Calibration, Transition, CycleCost)
# Of other classes, only these members are public.
MEMBERS = {
    economies.Economy: ("replace", "settings"),
    economies.AR1: ("exp",),
    economies.MarkovChain: ("permanent",),
    fast_aggregation.TensorFunction: ("fit", "aggregate", "given", "sum_by_agent"),
}
API = """# Python API

The names on this page, what the manual says of them, the `srl` commands and their flags, the keys of `params.yaml` and
the documented files keep working in later releases. Everything else is internal.

A *table* is a pandas DataFrame. A *cell* is one combination of a household's states and wealth."""
COMMANDS = """# Commands

`srl --version` gives the version, and `srl COMMAND --help` gives what stands here. `plan`, `sweep`, `status` and `ui`
work in a *project*: the nearest folder, from the current one upward, that has a [`params.yaml`](params.md)."""


def api() -> Iterator[str]:
    functions = [
        srlcore.solve,
        srlcore.load,
        srlcore.steady_state,
        srlcore.linearise,
        srlcore.calibrate,
        srlcore.transition,
    ]
    methods, built_in = list(catalog.METHODS.values()), list(economies.BUILT_IN.values())
    tools = [thing for thing in _public(economies) if thing not in built_in]
    errors = [thing for thing in _public(srlcore) if thing not in [*functions, *methods, *RESULTS, economies]]
    yield API
    yield from _section("Functions", "srlcore", functions)
    yield from _section("Results", "", RESULTS)
    yield from _section("Methods", "srlcore", methods, "[Settings of the methods](settings.md) explains their keys.")
    yield from _section("Economies", "srlcore.economies", built_in, "See [Built-in economies](economies.md).")
    yield from _section("For your own economy", "srlcore.economies", tools, "See [its class](economy-class.md).")
    yield from _section("Errors and warnings", "srlcore", errors)
    for module, page in ((fast_aggregation, "Fast aggregation"), (value_gradients, "Value gradients")):
        guide = f"See [{page}]({page.lower().replace(' ', '-')}.md) for settings and results."
        yield from _section(page, module.__name__, _public(module), guide)


def commands() -> Iterator[str]:
    group: Any = typer.main.get_command(app)
    yield COMMANDS
    for name, command in group.commands.items():
        if not command.hidden:
            yield from (f"## srl {name}", command.help)
            yield "\n".join(["| Argument or flag | Default | Meaning |", "|---|---|---|", *map(_row, command.params)])


def pages() -> dict[Path, str]:
    written = {"api.md": api(), "commands.md": commands()}
    return {REFERENCE / name: "\n\n".join([*parts, NOTICE]) + "\n" for name, parts in written.items()}


def _public(module: Any) -> list[Any]:
    return [getattr(module, name) for name in module.__all__]


def _section(title: str, module: str, things: Any, lead: str = "") -> Iterator[str]:
    yield from filter(None, [f"## {title}", lead])
    for thing in things:
        yield f"### {thing.__name__}"
        if module:
            yield _code(f"{module}.{thing.__name__}{_arguments(thing)}")
        yield _prose(thing)
        if inspect.isclass(thing) and issubclass(thing, Experiment):
            yield from _members(Experiment, ["run", "untrained"])
        yield from _members(thing, vars(thing) if thing in RESULTS else MEMBERS.get(thing, ()))


def _members(kind: type, names: Any) -> Iterator[str]:
    for name in names:
        member = getattr(kind, name)
        if not name.startswith("_") and (callable(member) or hasattr(member, "__get__")) and member.__doc__:
            yield f"**`.{name}{_arguments(member) if callable(member) else ''}`**"
            yield _prose(member)


def _arguments(thing: Any) -> str:
    """Without annotations, which say little to a reader of the manual."""
    if inspect.isclass(thing) and issubclass(thing, Settings):
        fields = thing.model_fields.items()
        return f"({', '.join(f'{key}={field.default!r}' for key, field in fields)})"
    if inspect.isclass(thing) and not hasattr(thing, "__dataclass_fields__"):
        return ""
    parameters = inspect.signature(thing).parameters.values()
    return str(inspect.Signature([one.replace(annotation=one.empty) for one in parameters if one.name != "self"]))


def _code(text: str) -> str:
    return "\n".join(["```text", *textwrap.wrap(text, 88, subsequent_indent="    "), "```"])


def _prose(thing: Any) -> str:
    """A star or a bracket outside code would be Markdown."""
    parts = inspect.cleandoc(thing.__doc__).split("`")
    return "`".join(
        part if place % 2 else re.sub(r"(?<= )\*(?= )|[\[<]", r"\\\g<0>", part) for place, part in enumerate(parts)
    )


def _row(parameter: Any) -> str:
    is_flag = parameter.param_type_name == "option"
    name = " ".join(filter(None, [parameter.opts[0], parameter.metavar])) if is_flag else parameter.name.upper()
    has_default = parameter.default is not None and parameter.default is not False
    default = "required" if parameter.required else f"`{parameter.default}`" * has_default
    return f"| `{name}` | {default} | {parameter.help} |"


if __name__ == "__main__":
    for path, text in pages().items():
        path.write_text(text, encoding="utf-8")
