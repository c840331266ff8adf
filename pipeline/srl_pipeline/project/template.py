"""Making a project, or bringing the files of one up to date."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

from srl_pipeline.project.stage_file import exposed_outputs, with_our_stages
from srlcore.runtime.errors import InputError
from srlcore.runtime.files import Output, checksum, read_files

# setup.py copies the clone's own files into a built package. An editable install reads them where they are.
PACKAGED = Path(__file__).with_name("template_files")
SOURCE = PACKAGED if PACKAGED.is_dir() else Path(__file__).parents[3]
EXAMPLE = SOURCE / "pipeline/srl_pipeline/project/example_params.yaml"
PAPER_CLAIMS = SOURCE / "reports/paper/claims.csv"  # the verdicts at the papers' size
# Written here, not copied from the clone, whose config may name private remotes.
DVC_CONFIG = b"[core]\n    analytics = false\n    check_update = false\n"
NEVER_IN_GIT = ["__pycache__/", "/.dvc/cache/", "/.dvc/tmp/", "/.dvc/config.local", "/store/", "/tracking/"]
OURS_IN_RESULTS = ["plan/", ".srl/", "steady_states/", "pretrained/", "runs.json", "aggregated/", "curves/", "images/"]


def init_project(root: Path, papers: bool = False) -> list[str]:
    """Write a project's files, and return the names of those that were kept because they are the user's."""
    if root.exists() and not root.is_dir():
        raise InputError(f"{root} is a file. Name a folder for the project.")
    # These are the user's from the start, so a later version leaves even an unedited one alone.
    params = SOURCE / "params.yaml" if papers else EXAMPLE
    seeds = {"params.yaml": params.read_bytes(), ".dvc/config": DVC_CONFIG}
    if not (root / ".git").exists() and not shutil.which("git"):
        seeds[".dvc/config.local"] = b"[core]\n    no_scm = true\n"
    kept = _write_free(Output(root), seeds) + _write_free(Output(root, "init"), _maintained_files())
    _ignore_ours(root)
    if not (root / ".git").exists() and shutil.which("git"):
        _join_or_make_repository(root)
    if exposed_outputs(root / "dvc.yaml"):
        _renew_stages(root)
        kept.remove("dvc.yaml")
    return kept


def _renew_stages(root: Path) -> None:
    """An edited dvc.yaml is the user's, but our stages in it must not be left to delete their files."""
    earlier = (root / "dvc.yaml").read_bytes()
    copy = f"dvc.earlier-{checksum(earlier)[:8]}.yaml"
    files = {copy: earlier, "dvc.yaml": with_our_stages(root / "dvc.yaml", SOURCE / "dvc.yaml")}
    Output(root, vouched={"dvc.yaml": checksum(earlier)}).write(files)
    print(f"Renewed srl's stages in dvc.yaml, and kept the rest. The file as it was is {copy}.", file=sys.stderr)


def _join_or_make_repository(root: Path) -> None:
    """A repository around the project serves it, unless it ignores the project, which DVC would refuse."""
    unbound = {name: value for name, value in os.environ.items() if name not in ("GIT_DIR", "GIT_WORK_TREE")}
    asked = subprocess.run(["git", "check-ignore", "--quiet", "dvc.yaml"], cwd=root, env=unbound, capture_output=True)
    if asked.returncode != 1:  # 0 is "ignored", and 128 "no repository"
        subprocess.run(["git", "init", "--quiet"], cwd=root, env=unbound, check=True)


def _maintained_files() -> dict[str, bytes]:
    cluster = {f"cluster/{name}": content for name, content in read_files(SOURCE / "cluster").items()}
    return {**{name: (SOURCE / name).read_bytes() for name in ("dvc.yaml", "constraints.txt")}, **cluster}


def _write_free(output: Output, files: dict[str, bytes]) -> list[str]:
    kept = output.in_the_way(files)
    output.write({name: content for name, content in files.items() if name not in kept}, keep_earlier=True)
    return kept


def _ignore_ours(root: Path) -> None:
    own = root / ".gitignore"
    lines = NEVER_IN_GIT if own.exists() else [".venv/", "/dvc_plots/", "/runs/", *NEVER_IN_GIT]
    # A results/ that git sees may hold the user's work.
    shared = (root / "results").exists() and not (own.exists() and b"/results/" in own.read_bytes().split())
    _add_lines(own, [*lines, *([f"/results/{name}" for name in OURS_IN_RESULTS] if shared else ["/results/"])])
    _add_lines(root / ".dvcignore", (SOURCE / ".dvcignore").read_text().splitlines())


def _add_lines(path: Path, lines: list[str]) -> None:
    """Append those that the file lacks. What it holds stays as it is."""
    held = path.read_bytes() if path.exists() else b""
    present = {line.strip() for line in held.decode(errors="replace").splitlines()}
    if missing := [line for line in lines if line not in present]:
        ending = "\r\n" if b"\r\n" in held else "\n"
        with path.open("ab") as file:
            file.write((ending * (held[-1:] not in (b"", b"\n")) + ending.join(missing) + ending).encode())
