"""The table `lag`: how choices depend on last period's prices."""

import pandas as pd

from srl_pipeline.runs.sample import Sample

LAG_SDS = (-2, 0, 2)


def lag_table(sample: Sample) -> pd.DataFrame:
    """Choices at the steady state's prices, after last period's lay `lag_sds` typical changes away from them."""
    solution, changes = sample.solution, sample.settled.diff().std()
    steady, lagged = solution.steady.aggregates, solution.simulator.policy.lagged
    today = {name: steady[name] for name in solution.economy.markets()}
    frames = [
        sample.choices(**today, **{f"{name}_lag": steady[name] + sds * changes[name] for name in lagged}).assign(
            lag_sds=sds
        )
        for sds in (LAG_SDS if lagged else (0,))
    ]
    return pd.concat(frames, ignore_index=True)
