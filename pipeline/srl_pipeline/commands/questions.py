"""The commands that ask something of an economy or of a saved solution. Each imports what it uses when it runs."""

from pathlib import Path
from typing import Annotated

from typer import Option

from srl_pipeline.commands.arguments import (
    By,
    CsvOut,
    EconomyName,
    JsonOut,
    MethodName,
    Pictures,
    Saved,
    Seed,
    Settings,
    Shocks,
    Start,
    Statistics,
)


def steady(
    economy: EconomyName,
    settings: Settings = None,
    out: JsonOut = None,
    by: By = None,
    cells: Annotated[Path | None, Option(help="A CSV file for each cell's choices and mass.")] = None,
    plot: Pictures = None,
) -> None:
    """Find the steady state and its statistics."""
    from srl_pipeline.commands import of_economy

    of_economy.steady(economy, settings or [], by, out, cells, plot)


def calibrate(
    economy: EconomyName,
    free: Annotated[list[str], Option(metavar="KEY...", help="Such as beta, or with a range, beta=0.9:0.99.")],
    target: Annotated[list[str], Option(metavar="NAME=VALUE...", help="Such as r=0.01, K/Y=3 or sd_log_Y=0.02.")],
    settings: Settings = None,
    out: JsonOut = None,
    method: MethodName = "spg",
    seed: Seed = 0,
    periods: Annotated[int, Option(help="Of the simulation that moments are taken from.")] = 5000,
) -> None:
    """Find the parameters that hit targets."""
    from srl_pipeline.commands import of_economy

    of_economy.calibrate(economy, settings or [], free, target, method, seed, periods, out)


def transition(
    economy: EconomyName,
    change: Annotated[list[str] | None, Option(metavar="KEY=VALUE...", help="Such as economy.benefit=0.4.")] = None,
    settings: Settings = None,
    out: CsvOut = None,
    periods: Annotated[int, Option(help="How many periods of the path to give.")] = 200,
    start: Start = None,
    by: By = None,
    welfare: Annotated[Path | None, Option(help="A CSV file for each cell's gain.")] = None,
    plot: Pictures = None,
) -> None:
    """Find the path after a permanent change, and who gains."""
    from srl_pipeline.commands import of_economy

    of_economy.transition(economy, settings or [], change or [], periods, start, by, out, welfare, plot)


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
) -> None:
    """Simulate a saved solution."""
    from srl_pipeline.commands import of_solution

    of_solution.simulate(folder, periods, seed, burn_in, shocks, start, statistics, by, out)


def statistics(
    folder: Saved,
    out: JsonOut = None,
    by: By = None,
    periods: Annotated[int, Option(help="How many periods to average over.")] = 5000,
    seed: Seed = 0,
) -> None:
    """Average a saved solution's statistics over a simulation."""
    from srl_pipeline.commands import of_solution

    of_solution.statistics(folder, by, periods, seed, out)


def panel(
    folder: Saved,
    out: CsvOut = None,
    households: Annotated[int, Option(help="How many to follow.")] = 1000,
    periods: Annotated[int | None, Option(help="By default 200, or every row of --shocks.")] = None,
    seed: Seed = 0,
    shocks: Shocks = None,
    start: Start = None,
) -> None:
    """Simulate single households."""
    from srl_pipeline.commands import of_solution

    of_solution.panel(folder, households, periods, seed, shocks, start, out)


def responses(
    folder: Saved,
    out: CsvOut = None,
    shock: Annotated[str | None, Option(help="By default the economy's first.")] = None,
    size: Annotated[float | None, Option(help="By default the standard deviation of its innovation.")] = None,
    given: Annotated[
        list[str] | None, Option(metavar="NAME=VALUE...", help="The shocks at t = 0, or a CSV file of their history.")
    ] = None,
    periods: Annotated[int, Option(help="How many periods of the response to give.")] = 40,
    draws: Annotated[int, Option(help="How many starting points to average over.")] = 200,
    seed: Seed = 0,
    statistics: Statistics = False,
    by: By = None,
) -> None:
    """Give a saved solution's impulse responses."""
    from srl_pipeline.commands import of_solution

    of_solution.responses(folder, shock, size, given or [], periods, draws, seed, statistics, by, out)


def cycle_cost(
    folder: Saved,
    out: Annotated[Path | None, Option(help="A CSV file for each cell's cost.")] = None,
    by: By = None,
    stretches: Annotated[int, Option(help="Four times as many halve the standard error.")] = 40,
    seed: Seed = 0,
) -> None:
    """Give the welfare cost of business cycles."""
    from srl_pipeline.commands import of_solution

    of_solution.cycle_cost(folder, by, stretches, seed, out)


def plot(folder: Saved, out: Annotated[Path, Option(help="The folder to draw in.")]) -> None:
    """Draw a saved solution's standard pictures, as PNG and PDF."""
    from srl_pipeline.commands import of_solution

    of_solution.plot(folder, out)


COMMANDS = (steady, calibrate, transition, simulate, statistics, panel, responses, cycle_cost, plot)
