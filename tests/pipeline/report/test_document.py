import re
import subprocess
import sys
from html.parser import HTMLParser

import matplotlib
import numpy as np
import pandas as pd
import pytest
from markdown_it import MarkdownIt
from matplotlib.backends.backend_agg import FigureCanvasAgg, RendererAgg
from matplotlib.backends.backend_pdf import RendererPdf

from srl_pipeline.paper_studies import PAPER_STUDIES
from srl_pipeline.report import document, draw_figures, formats, write_report
from srl_pipeline.report.contents import exhibits
from srl_pipeline.report.intervals import Estimate
from srl_pipeline.report.results import Reading, Results
from srlcore.plots import drawing
from tests.pipeline.report.folders import Folder

ENDINGS = ("png", "pdf", "csv", "tex")
AWKWARD = "=1+1 <script>x</script> | *b* _i_ [a](b) $\\frac$ 50% & #1 `c` www.a.org"


class Page(HTMLParser):
    def __init__(self, html):
        super().__init__()
        self.tags, self.texts = [], []
        self.feed(html)

    def handle_starttag(self, tag, attributes):
        self.tags.append((tag, dict(attributes)))

    def handle_data(self, text):
        self.texts.append(text)

    def addresses(self, tag, attribute):
        return [attributes[attribute] for name, attributes in self.tags if name == tag and attribute in attributes]


def pages(out):
    readme = MarkdownIt().enable("table").render((out / "README.md").read_text())
    return Page((out / "index.html").read_text()), Page(readme)


@pytest.fixture(scope="module")
def own(tmp_path_factory):
    """The report of a project whose only study is the user's own, and full of awkward text."""
    root = tmp_path_factory.mktemp("own")
    folder = Folder(root / "aggregated", profile=AWKWARD)
    folder.add("mine", economy={"name": AWKWARD, "label": AWKWARD}, axes={"economy.beta": [0.9, 0.95]})
    folder.raise_concerns([f"{AWKWARD} is odd. Fix it."])
    draw_figures(folder.path, root)
    write_report(folder.path, root)
    return root


@pytest.fixture(scope="module")
def every_economy(tmp_path_factory):
    folder = Folder(tmp_path_factory.mktemp("papers"))
    for name, (_, method) in PAPER_STUDIES.items():
        if method:
            swept = name in ("huggett", "krusell_smith", "open_huggett_dspg")
            folder.add(name, seeds=2, axes={"trajectories": [8, 32]} if swept else None)
    return Results(folder.raise_concerns(["It is odd. Fix it."]).path)


def test_a_users_study_gets_its_figure_and_its_accuracy(own):
    assert {path.name for path in (own / "figures").iterdir()} == {f"study-mine.{end}" for end in ENDINGS}
    drawn = pd.read_csv(own / "figures/study-mine.csv")
    assert set(drawn.series) == {"beta 0.9", "beta 0.95"} and (drawn.seeds == 3).all()
    policy = drawn[drawn.panel == "a"]
    np.testing.assert_allclose(policy.y, np.sqrt(1 + 0.1 * policy.x), rtol=1e-5)
    assert (policy.low < policy.y).all() and (policy.y < policy.high).all()
    accuracy = pd.read_csv(own / "tables/evidence-accuracy.csv")
    assert list(accuracy.Study) == ["mine, economy.beta 0.9", "mine, economy.beta 0.95"]
    assert list(accuracy["Euler error"]) == pytest.approx([1e-4, 1e-4])


def test_a_users_own_sweep_has_a_report_of_its_own(own):
    for page in pages(own):
        text = "".join(page.texts)
        assert "This is the report of 6 runs of the study mine. 1 of them raised concerns" in text
        assert not re.search(r"(?<!\.)reproduc|DSPG", text, re.IGNORECASE)
    assert pd.read_csv(own / "claims.csv").empty


def test_missing_studies_leave_every_claim_listed_and_unjudged(tmp_path):
    write_report(Folder(tmp_path / "aggregated").add("huggett_pe_vfi").path, tmp_path)
    claims = pd.read_csv(tmp_path / "claims.csv")
    assert list(claims)[:8] == ["paper", "item", "claim", "published", "ours", "ci_low", "ci_high", "verdict"]
    assert (claims.verdict == "not run").all() and claims.note.str.endswith("was not run.").all()
    items = claims.groupby("paper").item.agg(set)
    assert items["srl"] == {"Table 1", *(f"Figure {number}" for number in (1, *range(3, 12)))}
    assert items["dspg"] == {"Table 1", "Table 2", "Appendix B", *(f"Figure {n}" for n in range(2, 8))}
    assert set(items.index) == {"srl", "dspg", "fast-aggregation", "value-gradients"}


def test_a_small_report_says_so_and_shows_the_verdicts_at_paper_size(tmp_path):
    for name, trajectories, correlation in (("paper", 128, 0.9), ("quick", 8, 0.1)):
        folder = Folder(tmp_path / f"{name}-runs", name)
        folder.add("krusell_smith", axes={"trajectories": [trajectories]}, summary={"corr_K_z": correlation})
        write_report(folder.path, tmp_path / name, tmp_path / "paper/claims.csv")
    large, small = (pd.read_csv(tmp_path / name / "claims.csv").set_index("claim") for name in ("paper", "quick"))
    row = small.filter(like="Capital comoves", axis=0).iloc[0]
    assert (row.verdict, row.whose, row.verdict_at_paper_size) == ("differs", "ours", "reproduced")
    assert "trajectories 8 (128)" in row.departures and large.verdict_at_paper_size.isna().all()
    for page in pages(tmp_path / "quick"):
        assert "Verdict at paper size" in page.texts and "These small runs reproduce" in "".join(page.texts)
    assert "At the papers' sizes" in (tmp_path / "paper/README.md").read_text()

    write_report(folder.path, tmp_path / "alone", tmp_path / "deleted/claims.csv")
    assert pd.read_csv(tmp_path / "alone/claims.csv").verdict_at_paper_size.isna().all()


def test_a_pdf_has_no_heading_and_a_png_has(every_economy, monkeypatch):
    [exhibit] = [one for one in exhibits(every_economy) if one.stem == "srl-figure-1"]
    figure, drawn = drawing.compose(exhibit.figure(Reading(every_economy)), "A title", "a label"), set()
    for renderer in (RendererAgg, RendererPdf):
        monkeypatch.setattr(renderer, "draw_text", lambda self, *given, **_: drawn.add((type(self), given[3])))
    figure.files("x")
    assert {(RendererAgg, "A title"), (RendererAgg, "(a label)"), (RendererPdf, "Bond demand")} <= drawn
    assert not {(RendererPdf, "A title"), (RendererPdf, "(a label)")} & drawn


def test_users_text_stays_text_in_html_and_markdown(own):
    for page in pages(own):
        assert {AWKWARD, f"{AWKWARD} is odd."} <= set(page.texts)  # whole, in one cell
        assert not {"script", "em", "code"} & {tag for tag, _ in page.tags}
        assert "b" not in page.addresses("a", "href")


def test_users_text_stays_text_in_csv_and_latex(own):
    assert f"'{AWKWARD}" in set(pd.read_csv(own / "tables/study-mine.csv").Value)
    [row] = [line for line in (own / "tables/study-mine.tex").read_text().splitlines() if line.startswith("label")]
    assert row.count(" & ") == 1 and r"\$\textbackslash{}frac\$ 50\% \& \#1" in row


def test_the_page_is_self_contained_and_links_lead_somewhere(own):
    html, readme = pages(own)
    assert [source[:16] for source in html.addresses("img", "src")] == ["data:image/webp;"]
    for page in (html, readme):
        anchors = {f"#{attributes['id']}" for _, attributes in page.tags if "id" in attributes}
        assert all(link in anchors or (own / link).is_file() for link in page.addresses("a", "href"))


def test_a_page_that_would_be_too_large_links_its_figures(own, tmp_path, monkeypatch):
    (tmp_path / "figures").symlink_to(own / "figures")
    limit = len(re.sub(r"data:image[^\"]*", "", (own / "index.html").read_text())) + 1000
    monkeypatch.setattr(document, "MAX_HTML_BYTES", limit)
    write_report(own / "aggregated", tmp_path)
    assert (tmp_path / "index.html").stat().st_size <= limit
    assert "figures/study-mine.png" in pages(tmp_path)[0].addresses("a", "href")


def test_smoke_output_of_one_seed_says_that_it_is_no_result(tmp_path):
    write_report(Folder(tmp_path / "aggregated", "smoke").add("huggett", seeds=1).path, tmp_path)
    for name in ("README.md", "index.html", "claims.csv", "tables/srl-table-1.csv", "tables/srl-table-1.tex"):
        assert "SMOKE TEST, NO RESULT; profile smoke; recipe published; 1 seed" in (tmp_path / name).read_text()


def test_every_item_on_an_economy_has_finite_data_and_a_label(every_economy):
    for exhibit in exhibits(every_economy):
        if exhibit.paper in ("fast-aggregation", "value-gradients") or "companions" in exhibit.item:
            continue
        reading = Reading(every_economy)
        for panel in exhibit.figure(reading) if exhibit.figure else ():
            assert len(panel.curves) and np.isfinite(panel.curves[["x", "y"]].to_numpy(float)).all(), exhibit.stem
        assert not exhibit.table or len(exhibit.table(reading))
        label = reading.label().removesuffix("; DeepHAM on a smaller budget than its paper's")
        assert label == f"profile quick; {'recipe published; ' * (exhibit.item != 'Appendix B')}2 seeds"


def test_figure_9_shows_what_was_run_and_labels_a_smaller_budget(every_economy, tmp_path):
    [exhibit] = [one for one in exhibits(every_economy) if one.stem == "srl-figure-9"]
    earlier = Results(Folder(tmp_path).add("krusell_smith").add("krusell_smith_classic", seeds=1).path)
    for results, middle in ((every_economy, ["DeepHAM, smaller budget"]), (earlier, [])):
        panels = exhibit.figure(reading := Reading(results))
        assert list(panels[0].curves.series.unique()) == ["SPG", *middle, "Krusell-Smith algorithm"]
        assert ("smaller budget" in reading.label()) == bool(middle)


def test_cells_with_unequal_seeds_keep_their_figure_and_say_so(tmp_path):
    folder = Folder(tmp_path / "aggregated")
    for name in ("huggett", "open_huggett_dspg"):
        folder.add(name, axes={"trajectories": [32, 128]})
    runs = pd.read_csv(folder.path / "runs.csv")
    runs.query("trajectories == 128 or seed == 0").to_csv(folder.path / "runs.csv", index=False)
    write_report(folder.path, tmp_path)
    assert pd.read_csv(tmp_path / "tables/settings-what-was-run.csv").Seeds.tolist() == [1, 3, 1, 3]
    claims = pd.read_csv(tmp_path / "claims.csv", dtype={"seeds": str}).set_index("claim")
    assert claims.filter(like="Huggett bands are tight", axis=0).seeds.tolist() == ["3"]
    assert claims.filter(like="take longer", axis=0)[["ours", "seeds"]].to_numpy().tolist() == [[1, "1 to 3"]]
    results = Results(folder.path)
    [exhibit] = [one for one in exhibits(results) if one.stem == "srl-figure-6"]
    assert list(exhibit.figure(Reading(results))[-1].curves.series.unique()) == ["128 trajectories"]


def test_concerns_are_grouped_by_study_and_kind(tmp_path):
    folder = Folder(tmp_path / "aggregated").add("huggett").add("hank", seeds=1)
    write_report(folder.path, tmp_path)  # the tables of version 0.1 have no such column
    assert "concern" not in (tmp_path / "README.md").read_text().lower()
    euler, top = "It misses by {}% on average. Raise method.degree.", "1e-03 are at the top. Raise economy.wealth_max."
    folder.raise_concerns([euler.format(10.5)], [], [euler.format(9.25), top], [euler.format(0.2)])
    write_report(folder.path, tmp_path)
    table = pd.read_csv(tmp_path / "tables/evidence-concerns.csv")
    assert table[["Study", "Runs", "Concern", "What to change"]].to_numpy().tolist() == [
        ["huggett", "2 of 3", "It misses by 9.25% to 10.5% on average.", "Raise method.degree."],
        ["huggett", "1 of 3", "1e-03 are at the top.", "Raise economy.wealth_max."],
        ["hank", "1 of 1", "It misses by 0.2% on average.", "As for huggett."],
    ]
    assert all("Concerns (3)" in "".join(page.texts) for page in pages(tmp_path))


def test_further_household_states_get_their_own_lines(tmp_path):
    path = Folder(tmp_path).add("mine").path / "mine/policy.csv"
    rows = pd.read_csv(path)
    rows.insert(1, "patience", 0.99)
    pd.concat([rows, rows.assign(patience=0.98, c=2 * rows.c)]).to_csv(path, index=False)
    panels = exhibits(results := Results(tmp_path))[0].figure(Reading(results))
    assert [panel.title for panel in panels[:2]] == ["Policy: Consumption c", "Policy: Hours n"]
    at_zero = panels[0].curves.query("x == 0").set_index("series").y
    assert at_zero[["income 1, patience 0.99", "income 1, patience 0.98"]].tolist() == pytest.approx([1, 2])


def test_panels_and_legends_neither_overlap_nor_leave_the_figure(every_economy):
    [exhibit] = [one for one in exhibits(every_economy) if one.stem == "srl-figure-3"]
    with matplotlib.rc_context(drawing.STYLE):
        figure = drawing.compose(exhibit.figure(Reading(every_economy)), exhibit.title, "a label " * 30, 3)
        FigureCanvasAgg(figure).draw()
        boxes = [part.get_tightbbox() for part in (*figure.axes, *figure.legends, *figure.texts)]
    for place, box in enumerate(boxes):
        assert all(figure.bbox.contains(*corner) for corner in box.corners())
        assert not box.count_overlaps(boxes[:place])


@pytest.mark.parametrize(
    ("number", "text"), [(573.0, "573"), (0.97671, "0.9767"), (1.4e-5, "1.4e-5"), (1e-10, "1e-10"), (-0.0, "0")]
)
def test_numbers_are_shown_to_four_digits(number, text):
    assert formats.shown(number) == text


@pytest.mark.parametrize(
    ("mean", "half_width", "text"),
    [(666.3, 26.1, "670 ± 30"), (0.025791, 0.00013, "0.02579 ± 0.00013"), (2.131e-5, 4.2e-6, "2.1e-5 ± 4e-6")],
)
def test_a_mean_has_no_more_digits_than_its_interval_supports(mean, half_width, text):
    assert formats.shown(Estimate(mean, half_width)) == text


def test_the_report_starts_no_device():
    """JAX would take most of every GPU's memory."""
    code = "import sys, srl_pipeline.report, jax._src.xla_bridge as xla; sys.exit(xla.backends_are_initialized())"
    assert subprocess.run([sys.executable, "-c", code], check=False).returncode == 0
