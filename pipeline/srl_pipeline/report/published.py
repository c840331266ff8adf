"""The papers: their titles and calibrations, and the studies of params.yaml that stand for them."""

from typing import Any

PAPERS = {
    "srl": "Yang, Wang, Schaab and Moll, Structural Reinforcement Learning for Heterogeneous Agent Macroeconomics",
    "dspg": "Anonymous, Finding Heterogeneous-Agent Equilibria with Distribution-based Differentiable Policy Gradients",
    "fast-aggregation": (
        "Evans and Nikolaishvili, Efficient Aggregation in Heterogeneous Agent Models with Bounded Rationality"
    ),
    "value-gradients": (
        "Hill, Bardoscia and Turrell, Solving Heterogeneous General Equilibrium Economic Models with Deep "
        "Reinforcement Learning"
    ),
    "actor-critic": "Sun, the actor-critic learning algorithm of Bucephalus.jl",
}
SHORT_NAMES = {
    "srl": "SRL",
    "dspg": "DSPG",
    "fast-aggregation": "Fast aggregation",
    "value-gradients": "Value gradients",
    "actor-critic": "Actor-critic",
}
# Which run a verdict on each source is about.
SOURCES_OF_RUNS = {
    "srl": "The authors' code covers the Huggett economy. For Krusell-Smith and HANK there is only the text.",
    "dspg": "Verdicts are about the run that the authors' code makes. Table 1 has the text's algorithm beside it.",
    "fast-aggregation": "We had none of its code. Nothing is trained, and the paper gives no calibration.",
    "value-gradients": "We had none of its code, and it leaves its no-Ponzi reward and steps of Adam to the reader.",
    "actor-critic": "The source is pseudocode with no results, so there is no claim to judge.",
}
METHODS = {
    "lstd": "LSTD",
    "spg": "SPG",
    "lagged_spg": "Lagged SPG",
    "dspg": "DSPG",
    "vfi": "VFI",
    "ks_algorithm": "Krusell-Smith algorithm",
    "ppo": "PPO",
    "sac": "SAC",
    "ddpg": "DDPG",
    "actor_critic": "Actor-critic",
    "deepham": "DeepHAM",
}

DEEPHAM_BUDGET = 10_000 * 384 * 150  # steps, snapshots in a step, and periods unrolled
_SPG = {"trajectories": 128, "epochs": 1000, "tolerance": 1e-4, "learning_rate": 1e-3}
_SPG_CODE = {**_SPG, "learning_rate_decay": 0.1, "start": "closed_form", "table": "increments", "warm_up": 0}
_SPG_TEXT = {**_SPG, "learning_rate_decay": 0.5, "start": "constant", "warm_up": 50, "table": "levels"}
_DSPG_CODE = {
    **{"epochs": 1000, "learning_rate": 2e-3, "learning_rate_decay": 0.5},
    **{"weighting": "next_period", "start": "random_below", "gradient": "distribution"},
}
_NETWORKS = {"width": 50, "depth": 5}
# By economy and method, or by experiment: the settings of the runs behind the papers' results.
AUTHORS_RUNS: dict[tuple[str, str], dict[str, Any]] = {
    ("huggett", "spg"): _SPG_CODE,
    ("huggett", "lagged_spg"): _SPG_CODE,
    ("huggett_pe", "spg"): _SPG_CODE,
    ("krusell_smith", "spg"): {**_SPG_TEXT, "learning_rate": 5e-4},
    ("krusell_smith", "deepham"): {
        "epochs": 100,
        "updates": 100,
        "horizon": 150,
        "agents": 50,
        "gradient": "one_agent",
        "averaged_share": 0.0,
    },
    ("hank", "spg"): {
        **{**_SPG_TEXT, "trajectories": 256, "tolerance": 5e-5, "clearing": "grid"},
        "observed": ["q", "w"],  # as we read the text, which does not list what households see
        "price_grids": [["q", 0.96, 1.0, 40], ["w", 0.6, 1.0, 40], ["Y", 0.9, 1.1, 10]],
    },
    ("open_huggett", "dspg"): {**_DSPG_CODE, "trajectories": 512},
    ("open_huggett", "spg"): {"trajectories": 128},
    ("open_huggett_pe", "dspg"): {**_DSPG_CODE, "trajectories": 64},
    **{(name, ""): _NETWORKS for name in ("precautionary_saving", "wage_shocks", "sector_shocks", "epidemic")},
    ("fast_aggregation", ""): {"basis": "beliefs"},
}
_RATE = "learning rates are 0.005 times the printed ones"
# In the same way: the departures that no setting of a run shows.
OTHER_DEPARTURES = {
    ("huggett", "lagged_spg"): "the paper gives the lag no grid, and one finer than two nodes shows a larger effect",
    ("hank", "spg"): "the printed volatilities are taken as stationary, where the text says innovations",
    ("open_huggett", "spg"): "the paper does not give its settings",
    ("wage_shocks", ""): f"{_RATE}, and the analytic approximation is corrected",
    ("sector_shocks", ""): f"{_RATE}, and there are 30 rounds for 12",
    ("epidemic", ""): "death rates above age 70 are extrapolated",
}
EPOCH_CAPS = {"spg": 1000, "lagged_spg": 1000, "dspg": 1000, "ppo": 500, "sac": 500, "ddpg": 500}

_HOUSEHOLDS = {"income_rho": 0.6, "income_sd": 0.2, "income_points": 3, "wealth_points": 200}
_BOND_HOUSEHOLDS = {"beta": 0.96, "sigma": 2, "borrowing_limit": -1, "wealth_max": 50, **_HOUSEHOLDS}
_LOG_HOUSEHOLDS = {"beta": 0.975, "sigma": 1, "borrowing_limit": 0, "wealth_max": 100, **_HOUSEHOLDS}


def _process(name: str, rho: float, sd: float, points: int) -> dict[str, float]:
    return {f"{name}_rho": rho, f"{name}_sd": sd, f"{name}_points": points}


CALIBRATIONS: dict[str, dict[str, float]] = {
    "huggett": {**_BOND_HOUSEHOLDS, **_process("z", 0.9, 0.02, 50), "bond_supply": 0},
    "huggett_pe": {
        **_BOND_HOUSEHOLDS,
        **_process("z", 0.9, 0.02, 50),
        **{"r_mean": 0.038, "r_rho": 0.8, "r_volatility": 0.02, "r_points": 20},
    },
    "krusell_smith": {
        **{"beta": 0.95, "sigma": 3, "borrowing_limit": 0, "wealth_max": 100, **_HOUSEHOLDS},
        **{**_process("z", 0.9, 0.0688, 50), "alpha": 0.36, "delta": 0.08},  # an innovation of 0.03
    },
    "hank": {
        **_LOG_HOUSEHOLDS,
        **_process("z", 0.9, 0.07, 50),
        **_process("monetary", 0.9, 0.002, 50),
        **{"inverse_frisch": 1, "bond_supply": 5, "elasticity": 10, "adjustment_cost": 100},
        **{"taylor_coefficient": 1.5, "target_rate": 1.025},
    },
    "open_huggett": {**_LOG_HOUSEHOLDS, "wealth_max": 150, **_process("z", 0.9, 0.03, 5), "bond_supply": 5},
    "open_huggett_pe": {**_LOG_HOUSEHOLDS, **_process("w", 0.9, 0.02, 7)},
    "two_state_krusell_smith": {
        **{"beta": 0.975, "sigma": 1, "borrowing_limit": 0, **_HOUSEHOLDS},
        **{**_process("z", 0.75, 0.01, 2), "alpha": 0.36, "delta": 0.025},
    },
    "precautionary_saving": {"beta": 0.97, "periods": 20, "late_wage": 0.5},
    "wage_shocks": {"beta": 0.97, "periods": 20, "wage_rho": 0.97, "wage_sd": 0.1}
    | {"histories": 1000, "few_histories": 100},
    "sector_shocks": {"beta": 0.97, "periods": 20, "households": 10, "alpha": 2 / 3, "z_rho": 0.97, "z_sd": 0.1},
    "epidemic": {"beta": 0.97, "households": 100, "alpha": 2 / 3, "infection_rate": 0.56, "recovery_rate": 0.2}
    | {"first_infected": 0.1, "death_utility": -200},
}
