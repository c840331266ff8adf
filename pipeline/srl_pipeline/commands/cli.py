"""The `srl` command. Each subcommand imports only what it uses, which keeps start-up short."""

import os
import signal
import sys
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer
from typer import Argument, Option

from srl_pipeline.commands.arguments import EconomyName, MethodName, Seed, TakesLists
from srl_pipeline.commands.of_economy import calibrate, linear, steady, transition
from srl_pipeline.commands.of_solution import cycle_cost, panel, plot, responses, simulate, source, statistics
from srl_pipeline.startup import collect_garbage_rarely

if TYPE_CHECKING:
    from srl_pipeline.project.project import Project
    from srl_pipeline.runs.plan import Plan

app = typer.Typer(
    help="Solve heterogeneous-agent economies by structural reinforcement learning.",
    add_completion=False,
    no_args_is_help=True,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
)

Studies = Annotated[list[str] | None, Argument(help="Only these studies, in place of `only` in params.yaml.")]
Profile = Annotated[str | None, Option(help="In place of `profile` in params.yaml.")]
MaxSeeds = Annotated[int | None, Option(min=1, help="In place of `max_seeds` in params.yaml.")]


def _show_version(asked: bool) -> None:
    if asked:
        from srl_pipeline.runs.machine import code_version

        print(f"srlcore {code_version()}")
        raise typer.Exit


@app.callback()
def options(
    version: Annotated[bool, Option("--version", callback=_show_version, help="Show the version and stop.")] = False,
) -> None:
    pass


@app.command()
def solve(
    economy: EconomyName,
    out: Annotated[Path, Option(help="The folder to save the solution in.")],
    method: MethodName = None,
    recipe: Annotated[str | None, Option(help="refined (the default) or published.")] = None,
    seed: Seed = 0,
    changes: Annotated[
        list[str] | None, Option("--set", metavar="KEY=VALUE", help="Such as economy.beta=0.95 or method.epochs=50.")
    ] = None,
    bundle: Annotated[
        bool, Option("--bundle", help="Put the economy's modules and data files in the solution, and list them.")
    ] = False,
) -> None:
    """Solve one economy, on every core or GPU of this machine."""
    from srl_pipeline.commands import single

    single.solve(economy, method, recipe, seed, changes or [], out, bundle)


OF_ECONOMIES = steady, linear, calibrate, transition
for question in (*OF_ECONOMIES, simulate, statistics, panel, responses, cycle_cost, plot, source):
    app.command(cls=TakesLists)(question)


@app.command()
def init(
    folder: Annotated[Path, Argument(help="The project's folder. Files in it are kept.")],
    papers: Annotated[
        bool, Option("--papers", help="Begin with the papers' studies, in place of one example.")
    ] = False,
) -> None:
    """Make a DVC project that uses the installed srlcore."""
    from srl_pipeline.project.template import init_project

    for name in init_project(folder, papers):
        print(f"Kept the existing {name}")
        if papers and name == "params.yaml":
            print("To get the papers' studies, move it away and repeat the command.")
    print(f"The project is ready in {folder}. There, `srl plan` lists its runs and `dvc repro` does them.")


@app.command()
def plan(
    studies: Studies = None,
    profile: Profile = None,
    max_seeds: MaxSeeds = None,
    add_to: Annotated[Path | None, Option(help="Leave out the runs that this lasting report has.")] = None,
) -> None:
    """Check params.yaml, and list the runs with their estimated cost."""
    from srl_pipeline.commands.overview import show_plan

    project, chosen = _choose(studies, profile, max_seeds)
    show_plan(chosen, project, add_to)


@app.command()
def sweep(
    studies: Studies = None,
    profile: Profile = None,
    max_seeds: MaxSeeds = None,
    report: Annotated[Path | None, Option(help="Then write these runs' figures and report in this folder.")] = None,
    add_to: Annotated[
        Path | None, Option(help="Add these runs to the lasting report in this folder, and skip those that it has.")
    ] = None,
) -> None:
    """Do the runs that are not done yet, all studies at once."""
    from srl_pipeline import stages
    from srlcore.runtime.errors import InputError

    if report and add_to:
        raise InputError("Give --report for a report of these runs alone, or --add-to for a lasting one, not both.")
    project, chosen = _choose(studies, profile, max_seeds)
    if add_to:
        stages.add_to_report(project, chosen, add_to)
    elif report:
        stages.report_elsewhere(project, chosen, report)
    else:
        stages.sweep(project, chosen)


@app.command()
def redraw(folder: Annotated[Path, Argument(help="A report that `srl sweep --add-to` made.")]) -> None:
    """Draw a lasting report again from the tables that it keeps, with no training."""
    from srl_pipeline import stages

    stages.redraw(_project(), folder)


@app.command()
def headline() -> None:
    """Print the report's headline and its path."""
    from srl_pipeline.commands.headline import show_headline
    from srl_pipeline.project.project import Project

    show_headline(Project.here())


@app.command()
def status(
    studies: Studies = None,
    profile: Profile = None,
    max_seeds: MaxSeeds = None,
    stored: Annotated[bool, Option("--stored", help="List every run in the store, planned or not.")] = False,
) -> None:
    """Show which runs are done, running, failed, interrupted or waiting."""
    from srl_pipeline.commands.overview import show_status, show_stored

    if stored:
        show_stored(_project().store)
        return
    project, chosen = _choose(studies, profile, max_seeds)
    show_status(chosen, project.store)


@app.command()
def ui(port: Annotated[int, Option(min=1, max=65535, help="The port, on 127.0.0.1.")] = 5000) -> None:
    """Serve the MLflow UI on this project's runs."""
    from srl_pipeline.tracking.ui import serve_ui

    serve_ui(_project(), port)


@app.command()
def check_gpu(
    rehearse: Annotated[bool, Option("--rehearse", help="Without a GPU, run its programs on the cores.")] = False,
    out: Annotated[Path | None, Option(help="A new file for the table, in place of gpu-check-DATE-TIME.txt.")] = None,
) -> None:
    """Compare and time a few epochs of every method on this machine's GPUs and on its cores, within eight minutes."""
    from srl_pipeline.commands.gpu_check import check

    check(rehearse, out)


@app.command(hidden=True)
def stage(name: str) -> None:
    """Run one stage of dvc.yaml."""
    project = _project()
    _switch_to_queued_code(project)
    from srl_pipeline.stages import STAGES
    from srlcore.runtime.errors import InputError, suggestion

    if name not in STAGES:
        raise InputError(f"There is no stage '{name}'. {suggestion(name, STAGES)}")
    STAGES[name](project)


def _choose(studies: list[str] | None, profile: str | None, max_seeds: int | None) -> tuple["Project", "Plan"]:
    from srl_pipeline.project.params import read_params
    from srl_pipeline.runs.plan import make_plan

    project = _project()
    flags = {"only": studies, "profile": profile, "max_seeds": max_seeds}
    params = read_params(project.params).model_copy(update={key: value for key, value in flags.items() if value})
    return project, make_plan(params, project.root)


def _switch_to_queued_code(project: "Project") -> None:
    """`dvc exp run --temp` and `--queue` run in a copy, while an editable install would import the live code."""
    if project.root == project.home:
        return
    live = [Path(folder).resolve() for folder in [*map(str, Path(__file__).parents[2:4]), *filter(None, sys.path)]]
    inside = [folder.relative_to(project.home) for folder in live if folder.is_relative_to(project.home)]
    copies = [str(project.root / folder) for folder in inside if (project.root / folder).is_dir()]
    path = [folder for folder in os.environ.get("PYTHONPATH", "").split(os.pathsep) if folder]
    if not set(copies) <= set(path):
        environment = {**os.environ, "PYTHONPATH": os.pathsep.join(copies + path)}
        os.execve(sys.executable, [sys.executable, "-P", "-m", "srl_pipeline.commands.cli", *sys.argv[1:]], environment)


def _project() -> "Project":
    """The project here. Its driver keeps to the CPU, or checking an economy would take memory on every GPU."""
    import jax

    from srl_pipeline.project.project import Project
    from srlcore.runtime.compiling import prepare_compiler

    jax.config.update("jax_platforms", "cpu")
    prepare_compiler()
    return Project.here()


def main() -> None:
    collect_garbage_rarely()
    signal.signal(signal.SIGTERM, signal.default_int_handler)  # a scheduler's request to stop is treated as Ctrl-C
    try:
        app(prog_name="srl")
    except OSError as error:
        sys.exit(f"Error: {error.filename}: {error.strerror}." if error.filename else f"Error: {error}.")
    except Exception as error:
        from srlcore.runtime.errors import SrlError

        if not isinstance(error, SrlError):
            raise
        sys.exit(f"Error: {error}")


if __name__ == "__main__":
    main()
