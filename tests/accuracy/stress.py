"""The stress run: solve random economies with default settings, and judge each against an independent solution.

Run `python -m tests.accuracy.stress --seed 0 --draws 200`. With `--out` it adds a line for each draw that the file
lacks, so a stopped run continues, and `--draws 0` only prints the summary.
"""

import argparse
import json
import multiprocessing
import os
import time
import traceback
import warnings
from collections import Counter
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from pathlib import Path

import numpy as np

import srlcore
from srlcore.runtime.errors import AccuracyWarning, SrlError
from tests.accuracy import draws, judging

MEASURES = ("converged", "epochs", "seconds", "euler_error", "euler_error_99", "in_place_of")
VERDICTS = ("right", "right, with a concern", "wrong, with a concern", "silently wrong", "refused", "unjudged")


def run(seed, index, oracle_cache=None):
    """One draw's record. `right` is None where the oracle cannot judge, and `oracle_trouble` then says why."""
    began = time.process_time()
    record = {"seed": seed, "index": index, "description": "", "features": [], "right": False}
    record |= {"concerns": [], "gaps": {}, "refusal": "", "oracle_trouble": ""}
    try:
        draw = draws.draw(seed, index)
        record |= {"description": draw.description, "features": draw.features}
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", AccuracyWarning)
            solution = srlcore.solve(draw.kind(**draw.numbers))
            record |= {name: np.asarray(solution.summary.get(name)).item() for name in MEASURES}
            record["concerns"] = list(solution.summary.get("concerns") or [])
            gaps, trouble = judging.gaps(solution, draw, [seed, index, 2], oracle_cache)
        unjudged = trouble and _within_limits(judging.chain_gaps(solution.economy))
        record |= {"gaps": gaps, "oracle_trouble": trouble, "right": None if unjudged else _within_limits(gaps)}
    except SrlError as error:
        record["refusal"] = f"{type(error).__name__}: {error}"
    except Exception:  # a crash counts against us, and the other draws go on
        record["refusal"] = traceback.format_exc(limit=-2)
    return record | {"cpu_seconds": time.process_time() - began}


def run_all(seed, indices, processes=1, oracle_cache=None, out=None):
    """Each shape has a fresh process, which compiles once and then gives its memory back. The commonest go first."""
    shapes = {index: draws.shape(seed, index) for index in indices}
    groups = [[index for index in shapes if shapes[index] == one] for one, _ in Counter(shapes.values()).most_common()]
    with ProcessPoolExecutor(processes, multiprocessing.get_context("spawn"), max_tasks_per_child=1) as pool:
        finished = pool.map(partial(_run_group, seed, oracle_cache, out), groups)
        return sorted((record for group in finished for record in group), key=lambda record: record["index"])


def _run_group(seed, oracle_cache, out, indices):
    records = []
    for index in indices:
        records.append(run(seed, index, oracle_cache))
        print(line(records[-1]), flush=True)
        if out:
            with out.open("a") as file:
                file.write(json.dumps(records[-1]) + "\n")
    return records


def _within_limits(gaps):
    return all(gap <= limit for gap, limit in gaps.values())


def verdict(record):
    if record["refusal"]:
        return "refused"
    if record["right"] is None:
        return "unjudged"
    if record["right"]:
        return "right, with a concern" if record["concerns"] else "right"
    return "wrong, with a concern" if record["concerns"] else "silently wrong"


def line(record):
    gaps = [
        f"{'' if gap <= limit else 'MISS '}{name} {gap:.2g} ({limit:.2g})"
        for name, (gap, limit) in record["gaps"].items()
    ]
    trouble = record["oracle_trouble"] and f"oracle: {record['oracle_trouble']}"
    notes = [", ".join(gaps), record["refusal"], trouble, *record["concerns"], f"{record['cpu_seconds']:.1f} CPU s"]
    features = ", ".join([record["description"].partition("(")[0], *record["features"]])
    return " ".join(f"{record['index']} [{features}] {verdict(record)}: {' | '.join(filter(None, notes))}".split())


def print_summary(records):
    print("\nSummary")
    for record in records:
        if verdict(record) != "right":
            print(f"{line(record)}\n    {record['description']}")
    for feature in sorted({feature for record in records for feature in record["features"]}):
        rights = [record["right"] for record in records if feature in record["features"]]
        print(f"{feature}: {rights.count(True)} right of {len(rights) - rights.count(None)} judged")
    print(f"{len(records)} draws in {sum(record['cpu_seconds'] for record in records):.0f} CPU seconds")
    print(f"{sum(bool(record.get('in_place_of')) for record in records)} by SPG, in place of LSTD")
    verdicts = Counter(map(verdict, records))
    for name in VERDICTS:
        print(f"{verdicts[name]:5} {name}")


def _read(file):
    return [json.loads(text) for text in file.read_text().splitlines()] if file and file.exists() else []


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--draws", type=int, default=200)
    parser.add_argument("--only", help="these draws alone, as in 3,17")
    parser.add_argument("--processes", type=int, default=2)
    parser.add_argument("--out", type=Path, help="a file with a line of JSON for each draw")
    parser.add_argument("--oracle-cache", type=Path, help="a folder for the oracles' answers")
    options = parser.parse_args()

    os.environ["OPENBLAS_NUM_THREADS"] = "1"  # for the workers, whose idle threads would take each other's time
    indices = map(int, options.only.split(",")) if options.only else range(options.draws)
    done = {record["index"]: record for record in _read(options.out) if record["seed"] == options.seed}
    lacking = [index for index in indices if index not in done]
    records = run_all(options.seed, lacking, options.processes, options.oracle_cache, options.out)
    print_summary([*done.values(), *records])


if __name__ == "__main__":
    main()
