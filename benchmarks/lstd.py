"""`srl solve` by LSTD against refined SPG, and against sequence-jacobian's linear solution. All start cold."""

from typing import Any

from benchmarks.solves import solve
from benchmarks.timing import row, run_python

ECONOMIES = ("huggett", "krusell_smith", "den_haan", "hank", "hank_zlb")
# Its steady state, with the search for beta, and the Jacobians of every aggregate by every shock.
PEER = """
import json, sys
from tests.oracles import linearised
found = linearised.hank_capital(json.loads(sys.argv[1]))
found.model.solve_jacobian(found.steady, list(found.unknowns), list(found.targets), ["z", "money", "g"], T=300)
"""
SETTINGS = "import json, srlcore; print(json.dumps(srlcore.economies.HankCapital().settings()))"


def run() -> list[dict[str, Any]]:
    rows = []
    for economy in ECONOMIES:
        ours, spg = (solve(economy, method=method) for method in ("lstd", "spg"))
        rows.append(row(f"srl solve {economy}: LSTD against refined SPG", ours.seconds / spg.seconds, "x", at_most=1.5))
    ours, theirs = solve("hank_capital", method="lstd"), run_python("-c", PEER, run_python("-c", SETTINGS)[1])[0]
    return [
        *rows,
        row("srl solve hank_capital", ours.seconds, "s"),
        row("  against sequence-jacobian's steady state and Jacobians", ours.seconds / theirs.seconds, "x", at_most=3),
        row("  peak memory", ours.megabytes, "MB", at_most=1500),
    ]
