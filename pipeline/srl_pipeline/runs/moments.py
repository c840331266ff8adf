"""Means, standard deviations and correlations over a simulation, each with the error that its finite length leaves."""

from collections.abc import Collection

import numpy as np
import pandas as pd
from scipy.fft import dct

ERRORS = ("excess_demand", "_residual")  # the endings of the aggregates that should be zero
# Few waves are long ones, which persistent series need. The report takes this as an error's degrees of freedom.
WAVES = 8
LEAST_SD = 1e-9  # anything less is rounding


def moments(series: pd.DataFrame, statistics: pd.DataFrame, shocks: Collection[str]) -> pd.DataFrame:
    """The `value` and `standard_error` of each statistic's mean, and of each aggregate's moments, by their names.

    To first order, a moment's error is the mean of a series of terms, which gives its standard error.
    """
    series = series.loc[:, ~series.columns.str.endswith(ERRORS)]
    means, sds = series.mean(), series.std()
    moving = sds.index[sds > LEAST_SD]
    scores = ((series - means) / sds)[moving].reindex(columns=series.columns, fill_value=0.0)
    found = {name: (terms.mean(), terms) for name, terms in statistics.items()}
    for name in series:
        found[f"mean_{name}"] = means[name], series[name]
        found[f"sd_{name}"] = sds[name], sds[name] * scores[name] ** 2 / 2
    for shock in moving.intersection(list(shocks)):
        for name in moving.difference(list(shocks), sort=False):
            correlation = series[name].corr(series[shock])
            terms = scores[name] * scores[shock] - correlation * (scores[name] ** 2 + scores[shock] ** 2) / 2
            found[f"corr_{name}_{shock}"] = correlation, terms
    rows = [(name, value, standard_error(terms.to_numpy())) for name, (value, terms) in found.items()]
    return pd.DataFrame(rows, columns=["quantity", "value", "standard_error"]).assign(degrees_of_freedom=WAVES)


def standard_error(terms: np.ndarray) -> float:
    """Return that of a series' mean, from its long-run variance by the equal-weighted cosine estimator."""
    waves = dct(terms, norm="ortho")[1 : WAVES + 1]
    return float(np.sqrt(np.mean(waves**2) / len(terms)))
