"""The commands that read a saved solution."""

import re
from pathlib import Path

import srlcore
from srl_pipeline.commands import results
from srl_pipeline.commands.parsing import parse_by, parse_numbers
from srlcore.analysis.statistics import groups_of


def simulate(
    folder: Path,
    periods: int | None,
    seed: int,
    burn_in: int | None,
    shocks: Path | None,
    start: Path | None,
    statistics: bool,
    by: str | None,
    out: Path | None,
) -> None:
    results.require_files("simulate", {"--out": out}, shocks, start)
    periods = periods or (None if shocks else 1000)
    with results.plain_warnings():
        table = srlcore.load(folder).simulate(
            periods, seed, burn_in, statistics=statistics, by=parse_by(by), shocks=shocks, start=start
        )
    results.save_table("simulate", table, out, "rows" if by else "periods")


def statistics(folder: Path, by: str | None, periods: int, seed: int, out: Path | None) -> None:
    results.require_files("statistics", {"--out": out})
    with results.plain_warnings():
        solution = srlcore.load(folder)
        groups = solution.statistics(parse_by(by), periods, seed) if by else None
        content = {"statistics": solution.statistics(None, periods, seed)}
    results.show(content["statistics"])
    if groups is not None:
        results.show_groups(groups)
        content["groups"] = groups.to_dict("records")
    results.save_json("statistics", content, out)


def panel(
    folder: Path,
    households: int,
    periods: int | None,
    seed: int,
    shocks: Path | None,
    start: Path | None,
    out: Path | None,
) -> None:
    results.require_files("panel", {"--out": out}, shocks, start)
    with results.plain_warnings():
        table = srlcore.load(folder).panel(households, periods, seed, shocks=shocks, start=start)
    results.save_table("panel", table, out)


def responses(
    folder: Path,
    shock: str | None,
    size: float | None,
    given: list[str],
    periods: int,
    draws: int,
    seed: int,
    statistics: bool,
    by: str | None,
    out: Path | None,
) -> None:
    history = Path(given[0]) if len(given) == 1 and ("=" not in given[0] or Path(given[0]).is_file()) else None
    known = history or parse_numbers(given, "--given", "z=0.97") or None
    results.require_files("responses", {"--out": out}, history)
    with results.plain_warnings():
        solution = srlcore.load(folder)
        shock = shock or next(iter(solution.economy.shock_chains))
        table = solution.impulse_response(
            shock, size, periods, draws, seed, statistics=statistics, by=parse_by(by), given=known
        )
    results.save_table("responses", table, out)


def cycle_cost(folder: Path, by: str | None, stretches: int, seed: int, out: Path | None) -> None:
    results.require_files("cycle-cost", {"--out": out})
    with results.plain_warnings():
        solution = srlcore.load(folder)
        groups_of(solution.economy, parse_by(by))  # to refuse it before the work
        cost = solution.cycle_cost(stretches, seed)
    results.show({"mean": cost.mean, "standard_error": cost.standard_error})
    results.show_table(cost.by(parse_by(by)))
    if out:
        results.save_table("cycle-cost", cost.cells, out, "cells")


def plot(folder: Path, out: Path) -> None:
    with results.plain_warnings():
        solution = srlcore.load(folder)
        moving = [name for name, chain in solution.economy.shock_chains.items() if chain.moves]
        shocks = {"responses" + re.sub(r"\W", "-", f"-{name}") * (name != moving[0]): name for name in moving}
        kinds = ["policy", "path", "distribution", "training"]
        results.require_pictures(out, [*kinds, *shocks], "--out")
        pictures = {kind: solution.plot(kind) for kind in kinds}
        pictures |= {stem: solution.plot("responses", shock=name) for stem, name in shocks.items()}
    results.save_pictures(out, pictures)
