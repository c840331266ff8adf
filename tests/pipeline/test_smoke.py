"""Every study of params.yaml, at the smoke profile's sizes, through every stage."""

import pandas as pd
import pytest

from tests.pipeline.projects import CHECKOUT


@pytest.mark.slow
def test_the_smoke_profile_draws_every_figure_and_judges_nothing(sandbox):
    project = sandbox()
    params = (CHECKOUT / "params.yaml").read_text()
    (project.root / "params.yaml").write_text(params.replace("profile: quick", "profile: smoke"))
    project.run("dvc", "repro")

    reports = [project.root / "reports", CHECKOUT / "reports" / "paper"]
    claims, committed = (pd.read_csv(report / "claims.csv") for report in reports)
    assert claims.claim.tolist() == committed.claim.tolist()
    assert set(claims.verdict) <= {"not comparable", "not run"}
    drawn, expected = ({path.name for path in report.glob("figures/*")} for report in reports)
    assert drawn == expected
