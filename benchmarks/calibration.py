"""`srl calibrate` against one `srl solve`, each with no programs on disk, and the memory of long simulations."""

import tempfile
from typing import Any

from benchmarks.timing import row, run_python

SRL = ("-m", "srl_pipeline.commands.cli")
SPG = ("--method", "spg")
STEADY = {"huggett": "r=0.01", "krusell_smith": "K/Y=3", "hank": "inflation=0", "den_haan": "r=0.008"}
CYCLES = {
    "huggett": ["mean_r=0.03", "sd_log_C=0.015", "autocorr_C=0.8"],
    "krusell_smith": ["K/Y=2.7", "sd_log_Y=0.03", "autocorr_Y=0.93"],
}
SHORT, LONG = 10_000, 100_000  # periods


def run() -> list[dict[str, Any]]:
    rows = []
    with tempfile.TemporaryDirectory() as folder:
        for name, target in STEADY.items():
            solve = run_python(*SRL, "solve", name, *SPG, "--out", f"{folder}/{name}")[0].seconds
            one = run_python(*SRL, "calibrate", name, "--free", "beta", "--target", target)[0].seconds
            rows.append(row(f"srl solve {name}", solve, "s"))
            rows.append(row(f"  beta for {target}, against that", one / solve, "x", at_most=1))
            if name in CYCLES:
                free = ("--free", "beta", "z_rho", "z_sd")
                three = run_python(*SRL, "calibrate", name, *SPG, *free, "--target", *CYCLES[name])[0].seconds
                rows.append(row("  three parameters with business-cycle targets", three / solve, "x", at_most=10))
        for call in ("statistics(periods={})", "simulate({}, statistics=True)"):
            script = f"import srlcore, sys; srlcore.load(sys.argv[1]).{call}"
            short, long = (run_python("-c", script.format(n), f"{folder}/krusell_smith")[0] for n in (SHORT, LONG))
            name = f"peak memory of {call.format(LONG)} against {SHORT}"
            rows.append(row(name, long.megabytes / short.megabytes, "x", at_most=1.2))
    return rows
