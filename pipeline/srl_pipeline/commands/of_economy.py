"""`srl steady`, `srl calibrate` and `srl transition`."""

import sys
from pathlib import Path
from typing import Any

import srlcore
from srl_pipeline.commands import results
from srl_pipeline.commands.parsing import parse_by, parse_changes, parse_free, parse_numbers
from srlcore.analysis.statistics import groups_of
from srlcore.economies import Economy
from srlcore.results import catalog
from srlcore.results.steady import usable
from srlcore.runtime.compiling import prepare_compiler
from srlcore.runtime.devices import compile_quickly, has_gpu_plugin, use_cpu_cores
from srlcore.runtime.errors import InputError, SrlError


def steady(
    name: str, settings: list[str], by: str | None, out: Path | None, cells: Path | None, plot: Path | None
) -> None:
    economy = _economy(name, parse_changes(settings, sections=("economy",))["economy"], by)
    pictures = {f"steady-{kind}": kind for kind in ("policy", "distribution")}
    results.require_files("steady", {"--out": out, "--cells": cells}, plot)
    results.require_pictures(plot, list(pictures), "--plot")
    with results.plain_warnings():
        found = srlcore.steady_state(economy)
    content = {"aggregates": found.aggregates, "statistics": found.statistics()}
    results.show(content["aggregates"] | content["statistics"])
    if by:
        results.show_groups(groups := found.statistics(parse_by(by)))
        content["groups"] = groups.to_dict("records")
    results.save_json("steady", content, out)
    if cells:
        results.save_table("steady", found.cells, cells, "cells")
    if plot:
        results.save_pictures(plot, {stem: found.plot(kind) for stem, kind in pictures.items()})


def calibrate(
    name: str,
    settings: list[str],
    free: list[str],
    aims: list[str],
    method_name: str,
    seed: int,
    periods: int,
    out: Path | None,
) -> None:
    overrides, targets = parse_changes(settings), parse_numbers(aims, "--target", "r=0.01")
    economy, method = _economy(name, overrides["economy"]), catalog.make_method(method_name, overrides["method"])
    results.require_files("calibrate", {"--out": out})
    on_trial = None if sys.stderr.isatty() else _log_trial  # a terminal has a line of its own
    with results.plain_warnings():
        found = srlcore.calibrate(
            economy, parse_free(free), targets, method=method, seed=seed, periods=periods, on_trial=on_trial
        )
    print(*(f"economy.{key}={value:.10g}" for key, value in found.parameters.items()), sep="\n")
    results.show_table(found.fit)
    verdict = {"converged": found.converged, "concerns": found.concerns}
    results.save_json(
        "calibrate", {"parameters": found.parameters, "fit": found.fit.to_dict("records"), **verdict}, out
    )
    if not found.converged:
        raise SrlError("The calibration has not converged, and these are only the nearest parameters found.")


def transition(
    name: str,
    settings: list[str],
    changes: list[str],
    periods: int,
    start: Path | None,
    by: str | None,
    out: Path | None,
    welfare: Path | None,
    plot: Path | None,
) -> None:
    if not changes and not start:
        raise InputError("Nothing changes. Give --change economy.KEY=VALUE, or a first distribution with --start.")
    before = _economy(name, parse_changes(settings, sections=("economy",))["economy"], by)
    changed = parse_changes(changes, "--change", ("economy",))["economy"]
    after = before.replace(**catalog.by_name("economy", changed))
    pictures = {f"transition-{kind}": kind for kind in ("path", "welfare", "policy", "distribution")}
    results.require_files("transition", {"--out": out, "--welfare": welfare}, start, plot)
    results.require_pictures(plot, list(pictures), "--plot")
    with results.plain_warnings():
        found = srlcore.transition(before, after, periods, start)
    screen = sys.stdout if out else sys.stderr
    results.show({"mean_gain": found.mean_gain, "share_gaining": found.share_gaining}, screen)
    results.show_table(found.welfare_by(parse_by(by)), screen)
    results.save_table("transition", found.path_by(parse_by(by)), out)
    if welfare:
        results.save_table("transition", found.welfare, welfare, "cells")
    if plot:
        results.save_pictures(plot, {stem: found.plot(kind) for stem, kind in pictures.items()})


def _economy(name: str, settings: dict[str, Any], by: str | None = None) -> Economy:
    use_cpu_cores()
    prepare_compiler()
    if not has_gpu_plugin():
        compile_quickly()
    economy = catalog.make_economy(name, settings)
    if by:
        groups_of(usable(economy), parse_by(by))  # to refuse it before the work
    return economy


def _log_trial(trial: dict[str, float]) -> None:
    values = ", ".join(f"{name} = {value:.6g}" for name, value in list(trial.items())[2:])
    print(f"Trial {trial['trial']} misses by {trial['miss']:.3%} at {values}", file=sys.stderr, flush=True)
