"""The Economy protocol and the papers' economies."""

from srlcore.economies.base import Economy, Households, crra
from srlcore.economies.checks import dry_run
from srlcore.economies.hank import HANK
from srlcore.economies.huggett import Huggett, HuggettPE
from srlcore.economies.krusell_smith import KrusellSmith, TwoStateKrusellSmith
from srlcore.economies.open_huggett import OpenHuggett, OpenHuggettPE
from srlcore.numerics.markov import MarkovChain, rouwenhorst, tauchen
from srlcore.numerics.values import Values

BUILT_IN: dict[str, type[Economy]] = {
    economy.name: economy
    for economy in (Huggett, HuggettPE, KrusellSmith, HANK, OpenHuggett, OpenHuggettPE, TwoStateKrusellSmith)
}

__all__ = [
    "HANK",
    "Economy",
    "Households",
    "Huggett",
    "HuggettPE",
    "KrusellSmith",
    "MarkovChain",
    "OpenHuggett",
    "OpenHuggettPE",
    "TwoStateKrusellSmith",
    "Values",
    "crra",
    "dry_run",
    "rouwenhorst",
    "tauchen",
]
