"""Times from different devices are never averaged."""

import pandas as pd


def is_timing(key: str) -> bool:
    return "seconds" in key or "speedup" in key


def timed_runs(runs: pd.DataFrame) -> pd.DataFrame:
    """Those on the device that most of them had."""
    return runs[runs["device"].isin(runs["device"].mode().head(1))]
