import math

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from srl_pipeline.report.intervals import band, estimate


@pytest.mark.parametrize("seeds", [2, 3, 10])
def test_an_interval_is_scipys(seeds):
    values = np.random.default_rng(seeds).normal(size=seeds)
    ours, expected = estimate(pd.Series(values)), stats.ttest_1samp(values, 0).confidence_interval(0.95)
    assert (ours.low, ours.high) == pytest.approx(expected)


def test_a_band_is_scipys_at_each_point():
    values = np.random.default_rng(0).normal(size=(4, 5))
    rows = pd.DataFrame({"x": np.tile(np.arange(5), 4), "value": values.ravel()})
    ours, expected = band(rows, ["x"], "value"), stats.ttest_1samp(values, 0).confidence_interval(0.95)
    np.testing.assert_allclose([ours.low, ours.high], expected)
    assert (ours.seeds == 4).all()


def test_one_seed_has_a_mean_and_no_interval():
    single = band(pd.DataFrame({"x": [0], "value": [2.0]}), ["x"], "value").iloc[0]
    assert single.y == estimate(pd.Series([2.0])).mean == 2
    assert math.isnan(single.low) and math.isnan(estimate(pd.Series([2.0])).low)


def test_a_seed_without_a_value_is_not_dropped():
    assert math.isnan(estimate(pd.Series([1.0, np.nan, 3.0])).mean)
