"""The tables of evidence, which have no verdicts."""

import numpy as np
import pytest

from srl_pipeline.report.evidence import rational_expectations
from srl_pipeline.report.results import Reading, Results
from tests.pipeline.report.folders import Folder, tables


def test_the_gap_from_lstd_is_a_share_of_its_paths_spread(tmp_path):
    Folder(tmp_path).add("huggett_lstd", seeds=1).add("huggett", seeds=1, scale=1.001, summary={"mean_q": 0.97})
    exact, paper = rational_expectations.rows(Reading(Results(tmp_path)))
    q = tables(1.0)["simulation"].q
    assert (exact["Study"], paper["Study"], paper["Mean"].mean) == ("huggett_lstd", "huggett", 0.97)
    assert np.isnan(exact["Gap (%)"].mean)
    assert paper["Gap (%)"].mean == pytest.approx(0.1 * q.mean() / q.std())
