"""One epoch at the papers' sizes, optimiser included."""

from typing import Any

from benchmarks.timing import against_authors, authors_epoch, epoch_cost, row

PUBLISHED = {"recipe": "published"}


def run() -> list[dict[str, Any]]:
    plain = epoch_cost("huggett", "spg", method_changes=PUBLISHED)
    autodiff = epoch_cost("huggett", "spg", autodiff=True, epochs=5, method_changes=PUBLISHED)
    lagged = epoch_cost("huggett", "lagged_spg", method_changes=PUBLISHED)
    krusell_smith = epoch_cost("krusell_smith", "spg", method_changes=PUBLISHED)
    hank = epoch_cost("hank", "spg", epochs=3, method_changes=PUBLISHED)
    dspg = epoch_cost("open_huggett", "dspg", method_changes={**PUBLISHED, "trajectories": 32})
    large_dspg = epoch_cost("open_huggett", "dspg", epochs=1, method_changes={**PUBLISHED, "trajectories": 512})
    return [
        row("SPG epoch, Huggett, 128 trajectories", plain.seconds, "s"),
        against_authors(authors_epoch("SPG"), plain.seconds, at_least=30),
        row("  peak memory", plain.megabytes, "MB", at_most=1000),
        row("the same by plain autodiff", autodiff.seconds, "s"),
        row("  peak memory", autodiff.megabytes, "MB"),
        row("adjoint against plain autodiff", autodiff.seconds / plain.seconds, "x", at_least=1),
        row("lagged epoch against a plain one", lagged.seconds / plain.seconds, "x", at_most=2),
        row("SPG epoch, Krusell-Smith", krusell_smith.seconds, "s"),
        row("SPG epoch, HANK", hank.seconds, "s"),
        row("DSPG epoch, open Huggett, 32 trajectories", dspg.seconds, "s"),
        against_authors(authors_epoch("DSPG"), dspg.seconds, at_least=25),
        row("DSPG peak memory, 512 trajectories", large_dspg.megabytes, "MB", at_most=2000),
    ]
