"""The papers: their titles and calibrations, and the studies of params.yaml that stand for them."""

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
# What a reader must know before the verdicts on each source.
CAVEATS = {
    "srl": (
        "As printed, the algorithm solves neither Krusell-Smith nor HANK. We change their learning rates, and HANK's "
        "start, grids and clearing. HANK then learns its response to productivity, but only part of that to "
        "monetary shocks."
    ),
    "dspg": (
        "We train on the paper's equation 12, over its horizon, which is short enough to leave households slightly "
        "impatient. Its printed rates come from code that weights utility otherwise, and that offsets the impatience."
    ),
    "fast-aggregation": "Nothing is trained, and the paper gives no calibration.",
    "value-gradients": "The paper leaves its no-Ponzi reward, relative price and steps of Adam to the reader.",
    "actor-critic": "The source is pseudocode with no results, so the economy and the rule are ours.",
}
METHODS = {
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
USUAL_TRAJECTORIES = {"spg": 128, "lagged_spg": 128, "dspg": 64}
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
        **{**_process("z", 0.9, 0.03, 50), "alpha": 0.36, "delta": 0.08},
    },
    "den_haan": {
        **{"beta": 0.99, "sigma": 1, "borrowing_limit": 0, "alpha": 0.36, "delta": 0.025, "hours": 1 / 0.9},
        **{"benefit": 0.15, "z_gap": 0.01, "unemployment_bad": 0.1, "unemployment_good": 0.04},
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
