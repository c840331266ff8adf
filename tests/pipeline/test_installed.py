"""The main job from a wheel, a git URL and a source archive, outside the checkout. These use the committed files."""

import shutil
import site
import subprocess
import sys
import venv
import zipfile

import pandas as pd
import pytest

from tests.pipeline.projects import CHECKOUT, study

pytestmark = [pytest.mark.slow, pytest.mark.skipif(not (CHECKOUT / ".git").exists(), reason="needs a git clone")]


def call(*command, **options):
    subprocess.run(command, check=True, **options)


def environment_with(package, folder):
    """A new environment with this srlcore, which borrows the dependencies of the running one."""
    venv.create(folder, with_pip=True)
    call(folder / "bin" / "python", "-m", "pip", "install", "--quiet", "--no-deps", *package)
    [packages] = folder.glob("lib/*/site-packages")
    (packages / "dependencies.pth").write_text("\n".join(site.getsitepackages()))
    return folder / "bin"


def unpack_archive(folder):
    """As from a ZIP download, which would turn a link into a plain file."""
    call("git", "-C", CHECKOUT, "archive", "--output", folder / "source.zip", "HEAD")
    with zipfile.ZipFile(folder / "source.zip") as archive:
        archive.extractall(folder / "source")
    return folder / "source"


def assert_reproduces(project, scripts):
    project.environment["PATH"] = f"{scripts}:{project.environment['PATH']}"
    project.configure(studies={"huggett": study(seeds=2)})
    assert str(CHECKOUT) not in project.run(
        "python", "-c", "import srl_pipeline, srlcore; print(srl_pipeline, srlcore)"
    )
    project.run("dvc", "repro")
    assert len(pd.read_csv(project.root / "results" / "aggregated" / "runs.csv")) == 2
    assert (project.root / "reports" / "index.html").exists()


@pytest.mark.parametrize("source", ["wheel", "git"])
def test_init_and_repro_from_an_installed_package(sandbox, tmp_path, source):
    package = f"git+{CHECKOUT.as_uri()}"
    if source == "wheel":
        call(sys.executable, "-m", "build", "--outdir", tmp_path, unpack_archive(tmp_path), capture_output=True)
        [package] = tmp_path.glob("*.whl")
    scripts = environment_with([package], tmp_path / "my environment (été)")
    project = sandbox()
    shutil.rmtree(project.root)
    call(scripts / "srl", "init", project.root, cwd=tmp_path)
    assert (project.root / "cluster" / "Dockerfile").read_bytes() == (CHECKOUT / "cluster" / "Dockerfile").read_bytes()
    assert "runs to do" in project.run(scripts / "srl", "plan")
    assert_reproduces(project, scripts)


def test_repro_in_a_source_archive_without_git(sandbox, tmp_path):
    project = sandbox()
    project.root = unpack_archive(tmp_path)
    assert_reproduces(project, environment_with(["--editable", project.root], tmp_path / "environment"))
    assert not (project.root / ".git").exists()
