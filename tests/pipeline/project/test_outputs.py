"""Users' files in a project's folders, before any stage has run."""

import subprocess

import pytest

from srl_pipeline.project.outputs import extract_archive, output, write_archive, write_beside
from srl_pipeline.project.project import Project
from srl_pipeline.project.stage_file import exposed_outputs
from srl_pipeline.project.template import init_project
from srl_pipeline.project.yaml_files import read_yaml
from srl_pipeline.stages import write_plan
from srlcore import InputError
from srlcore.runtime.files import read_files, write_files


@pytest.mark.parametrize("own", [b"", b"*.log", b"*.log\r\n/store/\r\n"])
def test_init_adds_to_an_ignore_file_once_and_hides_none_of_the_users_results(tmp_path, own):
    write_files(tmp_path, {".gitignore": own, "results/table.tex": b"mine"})
    init_project(tmp_path)
    first = read_files(tmp_path)
    assert init_project(tmp_path) == [] and read_files(tmp_path) == first
    assert first[".gitignore"].startswith(own)
    asked = ["store/a", "tracking/a", "results/plan/a", "results/curves/a", "results/table.tex", "reports/a"]
    ignored = subprocess.run(["git", "check-ignore", *asked], cwd=tmp_path, capture_output=True, text=True)
    assert ignored.stdout.split() == asked[:4]


@pytest.mark.parametrize(("ignored", "joins"), [(b"", True), (b"/code/\n", False)])
def test_a_project_joins_the_repository_around_it_unless_that_ignores_it(tmp_path, ignored, joins):
    subprocess.run(["git", "init", "--quiet"], cwd=tmp_path, check=True)
    (tmp_path / ".gitignore").write_bytes(ignored)
    init_project(tmp_path / "code" / "model")
    assert (tmp_path / "code/model/.git").exists() != joins
    subprocess.run(["git", "add", "."], cwd=tmp_path, check=True)
    assert (b"code/model/dvc.yaml" in subprocess.check_output(["git", "ls-files"], cwd=tmp_path)) == joins


def test_dvc_caches_only_hidden_archives_and_empties_nothing(tmp_path):
    init_project(tmp_path)
    stages = read_yaml(tmp_path / "dvc.yaml")["stages"].values()
    outs = {
        name: flags
        for stage in stages
        for out in [*stage.get("outs", []), *stage.get("metrics", [])]
        for name, flags in out.items()
    }
    cached = [name for name, flags in outs.items() if flags.get("cache", True)]
    assert cached and all(name.startswith("results/.srl/") and name.endswith(".zip") for name in cached)
    assert all(flags["persist"] for flags in outs.values())


@pytest.mark.parametrize("flags", ["", ": {persist: true}", ": {cache: false}"])
def test_init_renews_our_stages_where_dvc_could_delete_files_and_keeps_the_users_own(tmp_path, flags):
    init_project(tmp_path)
    path = tmp_path / "dvc.yaml"
    ours = read_yaml(path)
    own = "stages:\n  # My note\n  paper:\n    cmd: latexmk\n    outs: [paper.pdf]\n"
    edited = path.read_text().replace("stages:\n", own)
    path.write_text(edited)
    assert init_project(tmp_path) == ["dvc.yaml"] and path.read_text() == edited

    edited = edited.replace("results/curves: {persist: true, cache: false}", f"results/curves{flags}")
    path.write_text(edited)
    with pytest.raises(InputError, match=r"results/curves\. Run `srl init \.`"):
        write_plan(Project(tmp_path))
    assert init_project(tmp_path) == [] and exposed_outputs(path) == []
    assert read_yaml(path) == ours | {"stages": ours["stages"] | {"paper": {"cmd": "latexmk", "outs": ["paper.pdf"]}}}
    assert "# My note" in path.read_text()
    assert [copy.read_text() for copy in tmp_path.glob("dvc.earlier-*.yaml")] == [edited]


def test_an_archive_is_replaced_whatever_became_of_it_and_a_damaged_one_is_not_read(tmp_path):
    project = Project(tmp_path)
    assert not extract_archive(project, "runs", tmp_path / "none")
    write_files(project.results, {".srl/runs.zip": b"cut off"})
    assert not extract_archive(project, "runs", tmp_path / "damaged")
    write_archive(project, "runs", files := {"a": b"1", "in/b": b"2"})
    assert extract_archive(project, "runs", tmp_path / "whole") and read_files(tmp_path / "whole") == files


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
