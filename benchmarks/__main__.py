import importlib
import os
import sys

from srlcore.runtime.devices import available_cores

GROUPS = ("epochs", "solves", "lstd", "resolves", "calibration", "scaling", "sweep", "fast_aggregation", "checks")


def main(groups: list[str]) -> None:
    if unknown := set(groups) - set(GROUPS):
        sys.exit(f"There is no benchmark {', '.join(sorted(unknown))}. Choose from: {', '.join(GROUPS)}.")
    print(f"On {available_cores()} cores. Run nothing else meanwhile.")
    os.environ.pop("PYTHONDONTWRITEBYTECODE", None)  # an installed package has its bytecode
    missed = 0
    for group in groups or GROUPS:
        print(f"\n{group}", flush=True)
        for row in importlib.import_module(f"benchmarks.{group}").run():
            verdict = {True: "met", False: "MISSED", None: ""}[row["met"]]
            print(f"  {row['name']:<66}{row['value']:>10.4g} {row['unit']:<4}{row['target']:<10}{verdict}", flush=True)
            missed += verdict == "MISSED"
    sys.exit(f"\nTargets missed: {missed}." if missed else 0)


if __name__ == "__main__":
    main(sys.argv[1:])
