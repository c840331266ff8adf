"""The report in reports/paper, as a reader meets it."""

import re
import shutil

import pandas as pd
import pytest

from srl_pipeline.report.papers import EXHIBITS
from tests.pipeline.projects import CHECKOUT
from tests.pipeline.report.test_document import Page
from tests.pipeline.tracking.browser import chromium

REPORT = CHECKOUT / "reports/paper"
CLAIMS = """return [...document.querySelectorAll("table.claims")].flatMap(table => {
    const names = [...table.querySelectorAll("th")].map(cell => cell.textContent.toLowerCase());
    return [...table.querySelectorAll("tbody tr:not(.notes)")].map(row =>
        Object.fromEntries([...row.cells].map((cell, place) => [names[place], cell.textContent])));
})"""


@pytest.fixture(scope="module")
def claims():
    return pd.read_csv(REPORT / "claims.csv")


def test_it_judges_todays_claims_and_names_the_owner_of_each_miss(claims):
    assert claims.claim.tolist() == [claim.text for exhibit in EXHIBITS for claim in exhibit.claims]
    assert (claims.whose.notna() == (claims.verdict == "differs")).all()


def test_it_reaches_its_first_figure_within_400_words(claims):
    opening = (REPORT / "index.html").read_text().partition("<body>")[2].partition("<img")[0]
    assert len(" ".join(Page(opening).texts).split()) <= 400
    assert opening.count("<tr><td><a href") == len(claims.groupby(["paper", "item"]))


def test_every_figure_and_table_links_to_its_files():
    links = set(Page((REPORT / "index.html").read_text()).addresses("a", "href"))
    files = {
        path.relative_to(REPORT).as_posix() for folder in ("figures", "tables") for path in REPORT.glob(f"{folder}/*")
    }
    assert {link for link in links if "/" in link} == files


@pytest.mark.skipif(not (shutil.which("chromium") and shutil.which("chromedriver")), reason="needs chromium")
def test_in_a_browser_claims_lead_to_their_figures_and_columns_are_those_of_the_csv(tmp_path, claims):
    with chromium(tmp_path) as browser:
        for width in (1400, 390):
            metrics = {"width": width, "height": 800, "deviceScaleFactor": 1, "mobile": False}
            browser.send("goog/cdp/execute", {"cmd": "Emulation.setDeviceMetricsOverride", "params": metrics})
            browser.open((REPORT / "index.html").as_uri())
            assert browser.run("return document.documentElement.scrollWidth") <= width
            browser.click(".claims a", "Capital comoves")
            top = browser.run("return document.querySelector('#srl-figure-7 + div img').getBoundingClientRect().top")
            assert 0 < top < 200
        shown = pd.DataFrame(browser.run(CLAIMS))
    for column in ("claim", "rule", "verdict", "whose"):
        assert shown[column].tolist() == claims[column].fillna("").tolist()
    for column in ("published", "ours"):
        first = [re.split("[ ±]", text)[0] or "nan" for text in shown[column]]
        has_interval = (claims.ci_high - claims.ci_low).fillna(0) * (column == "ours")
        assert not (
            (pd.Series(first).astype(float) - claims[column]).abs() > 0.01 * claims[column].abs() + has_interval
        ).any()
