"""The studies that the report knows by name."""

EXPERIMENTS = ("fast_aggregation", "precautionary_saving", "wage_shocks", "sector_shocks", "epidemic")

# A study's name, and the economy and method, or the experiment, that it must have.
PAPER_STUDIES = {
    "huggett": ("huggett", "spg"),
    "huggett_lagged": ("huggett", "lagged_spg"),
    "huggett_pe": ("huggett_pe", "spg"),
    "huggett_pe_vfi": ("huggett_pe", "vfi"),
    "krusell_smith": ("krusell_smith", "spg"),
    "krusell_smith_printed": ("krusell_smith", "spg"),
    "krusell_smith_increments": ("krusell_smith", "spg"),
    "krusell_smith_classic": ("krusell_smith", "ks_algorithm"),
    "krusell_smith_actor_critic": ("krusell_smith", "actor_critic"),
    "krusell_smith_deepham": ("krusell_smith", "deepham"),
    "hank": ("hank", "spg"),
    "hank_prices": ("hank", "spg"),
    "open_huggett_dspg": ("open_huggett", "dspg"),
    "open_huggett_dspg_text": ("open_huggett", "dspg"),
    "two_state_classic": ("two_state_krusell_smith", "ks_algorithm"),
    **{f"{name}_lstd": (name, "lstd") for name in ("huggett", "krusell_smith", "hank", "open_huggett")},
    "open_huggett_spg": ("open_huggett", "spg"),
    **{f"open_huggett_pe_{method}": ("open_huggett_pe", method) for method in ("dspg", "vfi", "ppo", "sac", "ddpg")},
    **{name: (name, "") for name in EXPERIMENTS},
    "wage_shocks_twice": ("wage_shocks", ""),
    "sector_shocks_twice": ("sector_shocks", ""),
    "epidemic_mean_age": ("epidemic", ""),
}

# These mean something else under the refined recipe, or nothing, so the runs beside a study do not take them from it.
RECIPE_KEYS = (
    *("learning_rate", "learning_rate_decay", "tolerance", "warm_up", "start", "price_grids"),
    *("table", "clearing", "stopping", "weighting", "heads", "knots"),
    *("gradient", "sampling", "slope_weight", "value_learning_rate"),
)
