"""Each paper's figures, tables and claims, in the paper's order."""

from srl_pipeline.report.papers import (
    actor_critic,
    dspg,
    dspg_against_spg,
    dspg_benchmarks,
    dspg_krusell_smith,
    dspg_training,
    fast_aggregation,
    srl_hank,
    srl_huggett,
    srl_krusell_smith,
    srl_run_times,
    value_gradients,
)

EXHIBITS = (
    *srl_huggett.EXHIBITS[:1],
    *srl_run_times.EXHIBITS,
    *srl_huggett.EXHIBITS[1:],
    *srl_krusell_smith.EXHIBITS,
    *srl_hank.EXHIBITS,
    *dspg.EXHIBITS,
    *dspg_training.EXHIBITS,
    *dspg_against_spg.EXHIBITS,
    *dspg_benchmarks.EXHIBITS,
    *dspg_krusell_smith.EXHIBITS,
    *fast_aggregation.EXHIBITS,
    *value_gradients.EXHIBITS,
    *actor_critic.EXHIBITS,
)
