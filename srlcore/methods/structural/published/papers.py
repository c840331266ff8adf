"""What the papers set for training on each of their economies."""

from collections.abc import Mapping
from typing import Any, NamedTuple

from srlcore.economies import (
    HANK,
    Economy,
    Huggett,
    HuggettPE,
    KrusellSmith,
    OpenHuggett,
    OpenHuggettPE,
    TwoStateKrusellSmith,
)


class Paper(NamedTuple):
    spg: Mapping[str, Any] = {}  # settings of that method
    dspg: Mapping[str, Any] = {}
    households_observe: tuple[str, ...] = ()  # prices, whether or not the economy lists them
    in_place_of: tuple[str, ...] = ()  # the shocks that those stand for
    firms_observe: tuple[str, ...] | None = None  # in place of what households observe
    guesses: Mapping[str, float] = {}  # of the constant start
    limits: Mapping[str, tuple[float, float]] = {}  # of actions


DSPG_CODE = {"weighting": "next_period", "start": "random_below", "gradient": "distribution"}
SPG_CODE = {"start": "closed_form", "table": "increments", "warm_up": 0}
PAPERS: dict[type, Paper] = {
    Huggett: Paper({**SPG_CODE, "price_grids": (("q", 0.95, 0.99, 20),)}),
    HuggettPE: Paper(SPG_CODE),
    KrusellSmith: Paper(
        {
            "price_grids": (("r", 0.02, 0.07, 30), ("w", 0.9, 1.5, 50)),
            "start": "constant",
            # At the printed rate, 5e-4 falling to half, no entry can get from that start to its solution in time.
            "learning_rate": 1e-2,
            "learning_rate_decay": 0.005,
        }
    ),
    TwoStateKrusellSmith: Paper(),
    HANK: Paper(
        {
            # The printed ranges (q 0.96-1, w 0.6-1, Y 0.9-1.1) do not cover the paper's own shocks.
            "price_grids": (("q", 0.91, 1.05, 12), ("w", 0.7, 1.15, 12), ("Y", 0.75, 1.25, 10)),
            "trajectories": 256,
            "tolerance": 5e-5,
            "learning_rate_decay": 0.01,
            "clearing": "exact",
        },
        households_observe=("q", "w"),
        in_place_of=("z",),  # prices alone do not tell the monetary shock from the history of z
        firms_observe=("z", "Y", "w"),
        guesses={"n": 1.5, "inflation": 0.0},
        limits={"n": (0.05, 3.0), "inflation": (-0.05, 0.05)},
    ),
    OpenHuggett: Paper(dspg=DSPG_CODE),
    OpenHuggettPE: Paper(dspg={**DSPG_CODE, "horizon": 182, "heads": "one"}),
}


def as_in_paper(economy: Economy) -> Economy:
    """A paper's economy keeps its grid and has Tauchen's chains, unless the user chose others."""
    if not isinstance(economy, tuple(PAPERS)):
        return economy
    chains = {"discretisation": "tauchen"} if economy.discretisation == "auto" else {}
    return economy.replace(wealth_points=economy.wealth_points).with_defaults(**chains)


def paper_of(economy: Economy) -> Paper:
    """An economy that extends a built-in one is trained as that one is, but without the slips of DSPG's code."""
    paper = next((PAPERS[kind] for kind in type(economy).__mro__ if kind in PAPERS), Paper())
    if type(economy) in PAPERS:
        return paper
    return paper._replace(dspg={key: value for key, value in paper.dspg.items() if key not in DSPG_CODE})
