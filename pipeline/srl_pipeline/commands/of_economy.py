"""The commands that take an economy. Each imports the library when it runs, so that `srl --help` need not."""

import sys
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from typer import Option

from srl_pipeline.commands.arguments import By, CsvOut, EconomyName, JsonOut, MethodName, Seed, Settings, Start
from srl_pipeline.startup import prepare_jax

if TYPE_CHECKING:
    from srlcore.economies import Economy

Pictures = Annotated[Path | None, Option(help="A folder to draw its pictures in.")]


def steady(
    economy: EconomyName,
    settings: Settings = None,
    out: JsonOut = None,
    by: By = None,
    cells: Annotated[Path | None, Option(help="A CSV file for each cell's choices and mass.")] = None,
    plot: Pictures = None,
) -> None:
    """Find the steady state and its statistics."""
    import srlcore
    from srl_pipeline.commands import parsing, results

    model = _economy(economy, parsing.parse_economy(settings), by)
    pictures = {f"steady-{kind}": kind for kind in ("policy", "distribution")}
    results.require_files("steady", {"--out": out, "--cells": cells}, plot)
    results.require_pictures(plot, list(pictures), "--plot")
    with results.plain_warnings():
        found = srlcore.steady_state(model)
    content = {"aggregates": found.aggregates, "statistics": found.statistics()}
    if parameters := {name: getattr(found.economy, name) for name in found.economy.open_parameters}:
        content["parameters"] = parameters
    results.show(parameters | content["aggregates"] | content["statistics"])
    if by:
        results.show_groups(groups := found.statistics(parsing.parse_by(by)))
        content["groups"] = groups.to_dict("records")
    results.save_json("steady", {**content, "concerns": found.concerns}, out)
    if cells:
        results.save_table("steady", found.cells, cells, "cells")
    if plot:
        results.save_pictures(plot, {stem: found.plot(kind) for stem, kind in pictures.items()})


def linear(
    economy: EconomyName,
    settings: Settings = None,
    out: Annotated[Path | None, Option(help="A CSV file for the impulse responses.")] = None,
    shock: Annotated[str | None, Option(help="Whose responses to give. By default every shock's.")] = None,
    size: Annotated[float | None, Option(help="In the shock's units. By default the sd of its innovation.")] = None,
    periods: Annotated[int, Option(help="How many periods of the responses to give.")] = 40,
    kind: Annotated[str | None, Option("--filter", help="hp, for the moments of the Hodrick-Prescott cycle.")] = None,
    moments: Annotated[Path | None, Option(help="A CSV file for the moments and the shares of variance.")] = None,
    plot: Pictures = None,
) -> None:
    """Linearise: impulse responses, moments, and each shock's share of the variances."""
    import pandas as pd

    import srlcore
    from srl_pipeline.commands import parsing, results
    from srlcore.analysis.impulses import require_shock
    from srlcore.analysis.responses import ERROR_SUFFIX
    from srlcore.economies.processes import moving_shocks
    from srlcore.results.linear import Linear
    from srlcore.results.steady import usable

    model = usable(_economy(economy, parsing.parse_economy(settings)))
    shocks = [shock] if shock else moving_shocks(model) or list(model.shock_law.columns)
    require_shock(model.shock_law, shocks[0], size)
    pictures = results.stems("linear-responses", shocks)
    results.require_files("linear", {"--out": out, "--moments": moments}, plot)
    results.require_pictures(plot, list(pictures), "--plot")
    with results.plain_warnings():
        found = Linear(srlcore.steady_state(model))
    table = found.moments(kind).join(found.variance_decomposition(kind).add_prefix("share_")).reset_index()
    paths = pd.concat(found.impulse_response(name, size, periods).assign(shock=name) for name in shocks)
    if out:
        columns = dict.fromkeys(["shock", *(name for name in paths if not name.endswith(ERROR_SUFFIX))])
        results.save_table("linear", paths[list(columns)], out)
    if moments:
        results.save_table("linear", table, moments, "aggregates")
    if plot:
        options: dict[str, Any] = {"size": size, "periods": periods}
        results.save_pictures(plot, {stem: found.plot(shock=name, **options) for stem, name in pictures.items()})
    results.show_table(table[[name for name in table if not name.startswith("corr_")]])


def calibrate(
    economy: EconomyName,
    free: Annotated[list[str], Option(metavar="KEY...", help="Such as beta, or with a range, beta=0.9:0.99.")],
    target: Annotated[list[str], Option(metavar="NAME=VALUE...", help="Such as r=0.01, K/Y=3 or sd_log_Y=0.02.")],
    settings: Settings = None,
    out: JsonOut = None,
    method: MethodName = None,
    seed: Seed = 0,
    periods: Annotated[int, Option(help="Of the simulation that moments are taken from.")] = 5000,
) -> None:
    """Find the parameters that hit targets."""
    import srlcore
    from srl_pipeline.commands import parsing, results
    from srlcore.results import catalog

    overrides = parsing.parse_changes(settings)
    targets = parsing.parse_numbers(target, "--target", "r=0.01")
    model = _economy(economy, overrides["economy"])
    solver = catalog.make_method(method or catalog.default_method(model, overrides["method"]), overrides["method"])
    results.require_files("calibrate", {"--out": out})
    on_trial = None if sys.stderr.isatty() else _log_trial  # a terminal has a line of its own
    with results.plain_warnings():
        found = srlcore.calibrate(
            model, parsing.parse_free(free), targets, method=solver, seed=seed, periods=periods, on_trial=on_trial
        )
    settled = {key: getattr(found.economy, key) for key in found.economy.open_parameters}
    print(*(f"economy.{key}={value:.10g}" for key, value in (found.parameters | settled).items()), sep="\n")
    results.show_table(found.fit)
    verdict = {"converged": found.converged, "concerns": found.concerns}
    results.save_json(
        "calibrate", {"parameters": found.parameters, "fit": found.fit.to_dict("records"), **verdict}, out
    )
    if not found.converged:
        raise srlcore.SrlError("The calibration has not converged, and these are only the nearest parameters found.")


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
    import srlcore
    from srl_pipeline.commands import parsing, results
    from srlcore.results import catalog

    if not change and not start:
        raise srlcore.InputError(
            "Nothing changes. Give --change economy.KEY=VALUE, or a first distribution with --start."
        )
    before = _economy(economy, parsing.parse_economy(settings), by)
    after = before.replace(**catalog.by_name("economy", parsing.parse_economy(change, "--change")))
    pictures = {f"transition-{kind}": kind for kind in ("path", "welfare", "policy", "distribution")}
    results.require_files("transition", {"--out": out, "--welfare": welfare}, start, plot)
    results.require_pictures(plot, list(pictures), "--plot")
    with results.plain_warnings():
        found = srlcore.transition(before, after, periods, start)
    screen = sys.stdout if out else sys.stderr
    results.show({"mean_gain": found.mean_gain, "share_gaining": found.share_gaining}, screen)
    results.show_table(found.welfare_by(parsing.parse_by(by)), screen)
    results.save_table("transition", found.path_by(parsing.parse_by(by)), out)
    if welfare:
        results.save_table("transition", found.welfare, welfare, "cells")
    if plot:
        results.save_pictures(plot, {stem: found.plot(kind) for stem, kind in pictures.items()})


def _economy(name: str, settings: dict[str, Any], by: str | None = None) -> "Economy":
    from srl_pipeline.commands.parsing import parse_by
    from srlcore.analysis.statistics import groups_of
    from srlcore.results import catalog
    from srlcore.results.steady import usable

    prepare_jax(is_brief=True)
    economy = catalog.make_economy(name, settings)
    if by:
        groups_of(usable(economy), parse_by(by))  # to refuse it before the work
    return economy


def _log_trial(trial: dict[str, float]) -> None:
    values = ", ".join(f"{name} = {value:.6g}" for name, value in list(trial.items())[2:])
    print(f"Trial {trial['trial']} misses by {trial['miss']:.3%} at {values}", file=sys.stderr, flush=True)
