"""The commands that read a saved solution. Each imports the library when it runs, so that `srl --help` need not."""

import contextlib
from collections.abc import Iterator
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Option

from srl_pipeline.commands.arguments import By, CsvOut, JsonOut, Saved, Seed, Shocks, Start, Statistics, Trust

if TYPE_CHECKING:
    from srlcore import Solution

Beside = Annotated[bool, Option("--linear", help="Set the linearised economy's responses beside the solution's.")]


def simulate(
    folder: Saved,
    out: CsvOut = None,
    periods: Annotated[int | None, Option(min=1, help="By default 1000, or every row of --shocks.")] = None,
    seed: Seed = 0,
    shocks: Shocks = None,
    start: Start = None,
    statistics: Statistics = False,
    by: By = None,
    burn_in: Annotated[int | None, Option(min=0, help="By default 200, or 0 with --shocks or --start.")] = None,
    trust: Trust = False,
) -> None:
    """Simulate a saved solution."""
    from srl_pipeline.commands import parsing, results

    results.require_files("simulate", {"--out": out}, shocks, start)
    periods = periods or (None if shocks else 1000)
    with _opened(folder, trust) as solution:
        table = solution.simulate(
            periods, seed, burn_in, statistics=statistics, by=parsing.parse_by(by), shocks=shocks, start=start
        )
    results.save_table("simulate", table, out, "rows" if by else "periods")


def statistics(
    folder: Saved,
    out: JsonOut = None,
    by: By = None,
    periods: Annotated[int, Option(help="How many periods to average over.")] = 5000,
    seed: Seed = 0,
    trust: Trust = False,
) -> None:
    """Average a saved solution's statistics over a simulation."""
    from srl_pipeline.commands import parsing, results

    results.require_files("statistics", {"--out": out})
    with _opened(folder, trust) as solution:
        groups = solution.statistics(parsing.parse_by(by), periods, seed) if by else None
        content = {"statistics": solution.statistics(None, periods, seed)}
    results.show(content["statistics"])
    if groups is not None:
        results.show_groups(groups)
        content["groups"] = groups.to_dict("records")
    results.save_json("statistics", {**content, "concerns": solution.summary["concerns"]}, out)


def panel(
    folder: Saved,
    out: CsvOut = None,
    households: Annotated[int, Option(help="How many to follow.")] = 1000,
    periods: Annotated[int | None, Option(help="By default 200, or every row of --shocks.")] = None,
    seed: Seed = 0,
    shocks: Shocks = None,
    start: Start = None,
    trust: Trust = False,
) -> None:
    """Simulate single households."""
    from srl_pipeline.commands import results

    results.require_files("panel", {"--out": out}, shocks, start)
    with _opened(folder, trust) as solution:
        table = solution.panel(households, periods, seed, shocks=shocks, start=start)
    results.save_table("panel", table, out)


def responses(
    folder: Saved,
    out: CsvOut = None,
    shock: Annotated[str | None, Option(help="By default the economy's first.")] = None,
    size: Annotated[float | None, Option(help="In the shock's units. By default the sd of its innovation.")] = None,
    given: Annotated[
        list[str] | None, Option(metavar="NAME=VALUE...", help="The shocks at t = 0, or a file of their history.")
    ] = None,
    periods: Annotated[int, Option(help="How many periods of the response to give.")] = 40,
    draws: Annotated[int | None, Option(help="By default as many as bring responses within 1% of their peaks.")] = None,
    seed: Seed = 0,
    statistics: Statistics = False,
    by: By = None,
    linear: Beside = False,
    trust: Trust = False,
) -> None:
    """Give a saved solution's impulse responses, with their standard errors."""
    from srl_pipeline.commands import parsing, results

    given = given or []
    history = Path(given[0]) if len(given) == 1 and ("=" not in given[0] or Path(given[0]).is_file()) else None
    known = history or parsing.parse_numbers(given, "--given", "z=0.97") or None
    results.require_files("responses", {"--out": out}, history)
    with _opened(folder, trust) as solution:
        shock = shock or next(iter(solution.simulator.law.columns))
        table = solution.impulse_response(
            shock,
            size,
            periods,
            draws,
            seed,
            statistics=statistics,
            by=parsing.parse_by(by),
            given=known,
            linear=linear,
        )
    results.save_table("responses", table, out)


def cycle_cost(
    folder: Saved,
    out: Annotated[Path | None, Option(help="A CSV file for each cell's cost.")] = None,
    by: By = None,
    stretches: Annotated[int | None, Option(help="Usually 40. Four times as many halve the standard error.")] = None,
    seed: Seed = 0,
    trust: Trust = False,
) -> None:
    """Give the welfare cost of business cycles."""
    from srl_pipeline.commands import parsing, results
    from srlcore.analysis.statistics import groups_of

    results.require_files("cycle-cost", {"--out": out})
    with _opened(folder, trust) as solution:
        groups_of(solution.economy, parsing.parse_by(by))  # to refuse it before the work
        cost = solution.cycle_cost(stretches, seed)
    results.show({"mean": cost.mean, "standard_error": cost.standard_error})
    results.show_table(cost.by(parsing.parse_by(by)))
    if out:
        results.save_table("cycle-cost", cost.cells, out, "cells")


def plot(
    folder: Saved,
    out: Annotated[Path, Option(help="The folder to draw in.")],
    linear: Beside = False,
    trust: Trust = False,
) -> None:
    """Draw a saved solution's standard pictures, as PNG and PDF."""
    from srl_pipeline.commands import results
    from srlcore.economies.processes import moving_shocks

    with _opened(folder, trust) as solution:
        shocks = results.stems("responses", moving_shocks(solution.economy))
        kinds = ["policy", "path", "distribution", "training"]
        results.require_pictures(out, [*kinds, *shocks], "--out")
        pictures = {kind: solution.plot(kind) for kind in kinds}
        pictures |= {stem: solution.plot("responses", shock=name, linear=linear) for stem, name in shocks.items()}
    results.save_pictures(out, pictures)


def source(folder: Saved) -> None:
    """Print the code that a saved solution holds, and list its other files. Nothing is run."""
    from srlcore.storage import formats, trust

    with formats.damage_reported(folder):
        text = trust.readable(formats.read_solution(folder).description["economy"])
    print(text)


@contextlib.contextmanager
def _opened(folder: Path, trust: bool) -> Iterator["Solution"]:
    """The saved solution. Its warnings, and those of the work on it, are printed plainly at the end."""
    import srlcore
    from srl_pipeline.commands import results

    with results.plain_warnings():
        yield srlcore.load(folder, trust=trust)
