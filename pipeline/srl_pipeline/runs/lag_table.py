"""The table `lag`: how choices depend on last period's prices."""

import numpy as np
import pandas as pd

from srl_pipeline.runs.sample import Sample

LAG_SDS = (-2, 0, 2)
NEAREST_SHARE = 0.1  # of the periods, whose shocks stand for the medians


def lag_table(sample: Sample) -> pd.DataFrame:
    """Choices at median shocks and the prices usual there, after last period's lay `lag_sds` from their mean.

    The means and standard deviations are those of the periods nearest to the medians, and no lag lies beyond theirs.
    """
    economy, lagged, series = sample.solution.economy, sample.solution.simulator.policy.lagged, sample.settled
    chains = {name: chain for name, chain in economy.shock_chains.items() if chain.moves}
    distance = sum(((series[name] - chain.median) / chain.sd) ** 2 for name, chain in chains.items())
    is_near = np.broadcast_to(distance <= np.quantile(distance, NEAREST_SHARE), len(series))
    today = series[list(economy.markets())][is_near].mean().to_dict()
    lasts = {f"{name}_lag": series[name].shift()[is_near] for name in lagged if name in series}

    def choices(sds: int) -> pd.DataFrame:
        lags = {name: np.clip(one.mean() + sds * one.std(), one.min(), one.max()) for name, one in lasts.items()}
        return sample.choices(**today, **lags).assign(lag_sds=sds)

    return pd.concat(map(choices, LAG_SDS if lagged else (0,)), ignore_index=True)
