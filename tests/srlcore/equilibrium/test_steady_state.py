"""Steady states against sequence-jacobian's, on the same grids."""

import numpy as np
import pytest

from srlcore.economies import HANK, Huggett, KrusellSmith, OpenHuggett
from srlcore.equilibrium.steady_state import steady_state
from tests.accuracy.targets import Target, absolute, check, label, linear_oracle

AGGREGATES = {
    "huggett": ("q", "r"),
    "open_huggett": ("r",),
    "krusell_smith": ("K", "r"),
    "hank": ("inflation", "q", "w", "Y"),
}


@pytest.mark.parametrize(
    "economy",
    [
        Huggett(),
        Huggett(beta=0.92, sigma=3.5, borrowing_limit=-2.0, bond_supply=0.5),
        OpenHuggett(),
        OpenHuggett(beta=0.95, bond_supply=2.0),
        KrusellSmith(),
        KrusellSmith(beta=0.97, sigma=1.5, alpha=0.3, delta=0.05),
        HANK(),
        HANK(sigma=2.0, inverse_frisch=2.0, bond_supply=3.0, taylor_coefficient=2.0, adjustment_cost=60.0),
    ],
    ids=label,
)
def test_steady_state_matches_sequence_jacobian(economy):
    ours, oracle = steady_state(economy), linear_oracle(economy)
    masses = oracle.households["D"]
    # Hours are interpolated across the kink at the borrowing limit in two different ways.
    limit = 1e-5 if "n" in economy.choices else 1e-6
    check(
        label(economy),
        *(absolute(name, ours.aggregates[name], oracle.steady[name], limit) for name in AGGREGATES[economy.name]),
        *(
            Target(f"mean gap in {name}", np.vdot(masses, np.abs(choice / oracle.households[name] - 1)), limit)
            for name, choice in zip(economy.choices, ours["choices"], strict=True)
        ),
        Target("largest gap in the CDF", np.abs(np.cumsum(ours["distribution"] - masses, axis=1)).max(), 10 * limit),
    )
