"""The Economy protocol and the built-in economies."""

from srlcore.economies.base import Economy, Households, crra
from srlcore.economies.checks import dry_run
from srlcore.economies.den_haan import DenHaan, KrusellSmith1998
from srlcore.economies.hank import HANK
from srlcore.economies.hank_capital import HankCapital
from srlcore.economies.hank_zlb import HankZLB
from srlcore.economies.huggett import Huggett, HuggettPE
from srlcore.economies.krusell_smith import KrusellSmith, TwoStateKrusellSmith
from srlcore.economies.open_huggett import OpenHuggett, OpenHuggettPE
from srlcore.numerics.autoregression import AR1
from srlcore.numerics.joint_chain import JointChain
from srlcore.numerics.markov import MarkovChain, rouwenhorst, tauchen
from srlcore.numerics.values import Values

BUILT_IN: dict[str, type[Economy]] = {
    economy.name: economy
    for economy in (
        *(Huggett, HuggettPE, KrusellSmith, HANK, OpenHuggett, OpenHuggettPE, TwoStateKrusellSmith),
        *(DenHaan, KrusellSmith1998, HankZLB, HankCapital),
    )
}

__all__ = [
    "AR1",
    "HANK",
    "DenHaan",
    "Economy",
    "HankCapital",
    "HankZLB",
    "Households",
    "Huggett",
    "HuggettPE",
    "JointChain",
    "KrusellSmith",
    "KrusellSmith1998",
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
