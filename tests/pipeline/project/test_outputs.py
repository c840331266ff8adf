"""Users' files in a project's folders, before any stage has run."""

import subprocess

import pytest

from srl_pipeline.project.outputs import output, require_safe_from_dvc, write_beside
from srl_pipeline.project.project import Project
from srl_pipeline.project.template import init_project
from srlcore import InputError
from srlcore.runtime.files import read_files, write_files


@pytest.mark.parametrize("own", [b"", b"*.log", b"*.log\r\n/store/\r\n"])
def test_init_adds_to_an_ignore_file_once_and_hides_none_of_the_users_results(tmp_path, own):
    write_files(tmp_path, {".gitignore": own, "results/table.tex": b"mine"})
    init_project(tmp_path)
    first = read_files(tmp_path)
    assert init_project(tmp_path) == [] and read_files(tmp_path) == first
    assert first[".gitignore"].startswith(own)
    asked = ["store/a", "tracking/a", "results/plan/a", "results/table.tex", "reports/a"]
    ignored = subprocess.run(["git", "check-ignore", *asked], cwd=tmp_path, capture_output=True, text=True)
    assert ignored.stdout.split() == asked[:3]


def test_a_project_leaves_its_reports_to_git(tmp_path):
    init_project(tmp_path)
    lines = [line for line in (tmp_path / "dvc.yaml").read_text().splitlines() if "- reports/" in line and ":" in line]
    assert len(lines) > 5 and all("persist: true, cache: false" in line for line in lines)


@pytest.mark.parametrize("name", ["curves/mine.csv", "aggregated/huggett/mine.csv", "runs.json"])
def test_a_file_that_dvc_would_delete_stops_everything(tmp_path, name):
    write_files(tmp_path / "results", {name: b"mine"})
    with pytest.raises(InputError, match=f"would delete .*results/{name}"):
        init_project(tmp_path)


def test_files_that_dvc_keeps_or_cannot_see_are_no_obstacle_until_dvc_yaml_drops_persist(tmp_path):
    names = ["results/aggregated/runs.xlsx", "results/images/mine.png", "results/plan/a", "reports/figures/mine.png"]
    write_files(tmp_path, dict.fromkeys(names, b"mine"))
    init_project(tmp_path)
    stages = tmp_path / "dvc.yaml"
    stages.write_text(stages.read_text().replace("reports/figures: {persist: true,", "reports/figures: {"))
    with pytest.raises(InputError, match=r"would delete \S*reports/figures/mine.png, which.*`persist`"):
        require_safe_from_dvc(Project(tmp_path))


def test_an_edited_page_is_kept_and_ours_goes_beside_it_with_its_links(tmp_path, capsys):
    def write(claims):
        pages = {"README.md": b"[claims.csv](claims.csv)", "claims.csv": claims}
        write_beside(output(Project(tmp_path), "report"), pages)

    write(b"1")
    (tmp_path / "reports" / "claims.csv").write_bytes(b"1, checked")
    write(b"2")
    write(b"3")
    assert capsys.readouterr().err.count("Kept your") == 1
    assert {name: text for name, text in read_files(tmp_path / "reports").items() if name[0] != "."} == {
        "README.md": b"[claims.srl.csv](claims.srl.csv)",
        "claims.csv": b"1, checked",
        "claims.srl.csv": b"3",
    }
