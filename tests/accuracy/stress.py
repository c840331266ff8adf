"""The stress run: solve random economies with default settings, and judge each against an independent solution.

Run `python -m tests.accuracy.stress --seed 0 --draws 200 --out stress.jsonl`. It adds a line for each draw that the
file lacks, so a stopped run continues, and `--draws 0` only prints the summary.
"""

import argparse
import hashlib
import json
import time
import warnings
from pathlib import Path

import numpy as np

import srlcore
from srlcore.economies import KrusellSmith
from srlcore.runtime.errors import AccuracyWarning, SrlError
from tests.accuracy import draws
from tests.oracles import bond_by_forecast, capital_by_forecast, savers

PERIODS, BURN_IN = 3000, 1000
# What counts as right. These were fixed before any result was seen.
CAPITAL_GAP, CONSUMPTION_GAP = 5e-3, 2.5e-3  # mean absolute gaps in logs
RATE_GAP, RATE_GAP_PER_SD = 0.05, 0.1  # points a year, and a share of the rate's standard deviation
CHAIN_GAP = 0.05  # of the log standard deviation asked for

MOST_MASS_AT_TOP = 1e-6
MEASURES = ("converged", "epochs", "seconds", "euler_error", "euler_error_99")


def run(seed, index, oracle_cache=None):
    """One draw's record. `right` is None where the oracle cannot judge, and `oracle_trouble` then says why."""
    economy, description, periods_a_year = draws.draw(seed, index)
    record = {"seed": seed, "index": index, "description": description, "right": False, "concerns": [], "gaps": {}}
    record |= {"refusal": "", "oracle_trouble": ""}
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", AccuracyWarning)
            solution = srlcore.solve(economy)
            path = solution.simulate(PERIODS, seed=index, burn_in=0)
    except SrlError as error:
        return record | {"refusal": f"{type(error).__name__}: {error}"}
    record |= {name: np.asarray(solution.summary.get(name)).item() for name in MEASURES}
    record["concerns"] = list(solution.summary.get("concerns") or [])

    states = np.abs(path.z.to_numpy()[:, None] - economy.shock_chains["z"].values).argmin(axis=1)
    oracle = independent_solution(economy, states, oracle_cache)
    record["oracle_trouble"] = str(oracle["trouble"])
    record["gaps"] = chain_gaps(economy)
    true_chains = _within_limits(record["gaps"])
    if "masses" in oracle:
        record["gaps"] |= path_gaps(path, oracle, periods_a_year)
        record["oracle_forecast_error"] = float(oracle["forecast_error"])
    unjudged = record["oracle_trouble"] and true_chains
    return record | {"right": None if unjudged else _within_limits(record["gaps"])}


def independent_solution(economy, states, cache=None):
    """The fields of the oracle's path. A cached one is used only for the same numbers, shocks and oracle code."""
    oracle = capital_by_forecast if isinstance(economy, KrusellSmith) else bond_by_forecast
    given = draws.primitives(economy)
    numbers = [*given._replace(z=given.z.values), given.z.transition, states, BURN_IN]
    key = hashlib.sha256(b"".join(np.asarray(part, float).tobytes() for part in numbers))
    key.update(Path(oracle.__file__).read_bytes() + Path(savers.__file__).read_bytes())
    file = cache and Path(cache) / f"{key.hexdigest()[:24]}.npz"
    if file and file.exists():
        with np.load(file) as stored:
            return dict(stored)
    try:
        path = oracle.solve(given, states, BURN_IN)
        found = path._asdict()
        if (above := path.masses[path.grid > economy.wealth_max].sum()) > MOST_MASS_AT_TOP:
            found["trouble"] = f"{above:.1e} of its households are above wealth_max"
    except savers.Unsolved as error:
        found = {"trouble": str(error)}
    if file:
        file.parent.mkdir(parents=True, exist_ok=True)
        np.savez(file, **found)
    return found


def chain_gaps(economy):
    """Each is a gap and its limit. A skewed shock has no standard deviation that was asked for."""
    asked = {"income_sd": (economy.income_chain, economy.income_sd)}
    if not hasattr(economy, "slump_depth"):
        asked["z_sd"] = economy.shock_chains["z"], economy.z_sd
    return {name: [abs(draws.log_sd(chain) / sd - 1), CHAIN_GAP] for name, (chain, sd) in asked.items()}


def path_gaps(path, oracle, periods_a_year):
    if "K" in oracle:
        limits = {"K": CAPITAL_GAP, "C": CONSUMPTION_GAP}
        gaps = {name: np.abs(np.log(path[name].to_numpy() / oracle[name]))[BURN_IN:] for name in limits}
        return {name: [float(gaps[name].mean()), limit] for name, limit in limits.items()}
    ours, theirs = (100 * periods_a_year * (1 / q[BURN_IN:] - 1) for q in (path.q.to_numpy(), oracle["q"]))
    return {"rate": [float(np.abs(ours - theirs).mean()), float(RATE_GAP + RATE_GAP_PER_SD * theirs.std())]}


def _within_limits(gaps):
    return all(gap <= limit for gap, limit in gaps.values())


def by_shape(seed, indices):
    """Neighbours then share a compiled program."""
    return sorted(indices, key=lambda index: draws.shape(seed, index))


def verdict(record):
    if record["refusal"]:
        return "refused"
    if record["right"] is None:
        return "unjudged"
    if record["right"]:
        return "right, with a concern" if record["concerns"] else "right"
    return "wrong, with a concern" if record["concerns"] else "silently wrong"


def line(record):
    gaps = [f"{name} {gap:.2g} (limit {limit:.2g})" for name, (gap, limit) in record["gaps"].items()]
    notes = filter(None, [*gaps, record["refusal"], record["oracle_trouble"] and f"oracle: {record['oracle_trouble']}"])
    return f"{record['index']} {verdict(record)}: {'; '.join(notes)}\n    {record['description']}"


def print_summary(records):
    verdicts = [verdict(record) for record in records]
    print(*(line(record) for record in records if verdict(record) != "right"), sep="\n")
    print(f"{len(records)} draws")
    for name in ("right", "right, with a concern", "wrong, with a concern", "silently wrong", "refused", "unjudged"):
        print(f"{verdicts.count(name):5} {name}")


def _read(file):
    return [json.loads(text) for text in file.read_text().splitlines()] if file.exists() else []


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--draws", type=int, default=200)
    parser.add_argument("--first", type=int, default=0, help="the first draw's index")
    parser.add_argument("--only", help="these indices alone, as in 3,17")
    parser.add_argument("--part", default="1/1", help="k/n runs the k-th of n parts, which share few shapes")
    parser.add_argument("--out", type=Path, required=True)
    parser.add_argument("--oracle-cache", type=Path)
    options = parser.parse_args()

    indices = map(int, options.only.split(",")) if options.only else range(options.first, options.first + options.draws)
    part, parts = map(int, options.part.split("/"))
    done = {(record["seed"], record["index"]) for record in _read(options.out)}
    for index in np.array_split(by_shape(options.seed, indices), parts)[part - 1].tolist():
        if (options.seed, index) not in done:
            began = time.perf_counter()
            record = run(options.seed, index, options.oracle_cache)
            with options.out.open("a") as file:
                file.write(json.dumps(record) + "\n")
            print(f"[{time.perf_counter() - began:.0f} s] {line(record)}", flush=True)
    print("\nSummary")
    print_summary([record for record in _read(options.out) if record["seed"] == options.seed])


if __name__ == "__main__":
    main()
