"""Which files in results/ and reports/ are ours, and keeping DVC from deleting the others."""

import sys
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from pathspec import GitIgnoreSpec
from ruamel.yaml import YAML
from ruamel.yaml.error import YAMLError

from srl_pipeline.project.project import Project
from srlcore.runtime.errors import InputError
from srlcore.runtime.files import Output, listed

# Each ledger, with the files and folders that it covers.
RESULTS = {
    "plan": ("plan",),
    "steady_states": ("steady_states",),
    "pretrained": ("pretrained",),
    "runs": ("runs.json",),
    "aggregated": ("aggregated", "curves"),
    "images": ("images",),
}
REPORTS = {
    "metrics": ("metrics.json",),
    "figures": ("figures",),
    "report": ("tables", "claims.csv", "README.md", "index.html"),
}
LITTER = {".DS_Store", "Thumbs.db"}


def output(project: Project, ledger: str, elsewhere: Path | None = None) -> Output:
    """One of the project's outputs, or the same in another folder."""
    return Output(elsewhere or (project.results if ledger in RESULTS else project.reports), ledger)


def write_beside(out: Output, files: Mapping[str, bytes]) -> None:
    """Write a report's files. Where the user has a README.md, say, ours becomes README.srl.md."""
    taken = out.in_the_way({name: content for name, content in files.items() if "/" not in name})
    moved = {name: name.replace(".", ".srl.", 1) for name in taken}
    files = dict(files)
    for name, other in moved.items():
        if not (out.folder / other).exists():
            print(f"Kept your {listed([out.folder / name])}. Ours is {other}, beside it.", file=sys.stderr)
        if "README.md" in files:
            link, new_link = (f"[{target}]({target})".encode() for target in (name, other))
            files["README.md"] = files["README.md"].replace(link, new_link)
    out.write({moved.get(name, name): content for name, content in files.items()})


def require_safe_from_dvc(project: Project) -> None:
    """Stop while a user's file lies where DVC would delete it."""
    problem = "which srl did not write or which changed since"
    flags = _dvc_flags(project)
    # DVC deletes an output before its stage runs, unless it is marked `persist`.
    if deleted := _users_files(project, {path for path in flags if not flags[path].get("persist")}):
        raise InputError(
            f"DVC would delete {listed(deleted)}, {problem}, as dvc.yaml does not mark its outputs `persist`. Move "
            "dvc.yaml, results/ and reports/ to another folder, run `srl init .`, and copy your own changes into the "
            "new dvc.yaml. The runs in store/ and in MLflow are kept."
        )
    cached = _users_files(project, {path for path in flags if flags[path].get("cache", True)})
    if exposed := [path for path in cached if not _hidden_from_dvc(project, path)]:
        raise InputError(
            f"`dvc checkout` and `dvc exp run` would delete {listed(exposed)}, {problem}. Move what you want to keep "
            "to another folder, delete the rest, and repeat the command. If DVC restored only some outputs, run "
            "`dvc checkout` or `dvc pull` without a target."
        )


def declared_outputs(path: Path) -> dict[str, list[Any]]:
    """The outputs of each of our stages in dvc.yaml or dvc.lock. A file that cannot be read is for DVC to refuse."""
    try:
        stages = YAML(typ="safe").load(path.read_bytes())["stages"]
        return {
            name: [out for kind in ("outs", "metrics", "plots") for out in stage.get(kind) or []]
            for name, stage in stages.items()
            if f" stage {name}" in str(stage.get("cmd"))
        }
    except (OSError, YAMLError, KeyError, TypeError, AttributeError):
        return {}


def _users_files(project: Project, places: set[Path]) -> list[Path]:
    found: list[Path] = []
    for ledger, parts in (RESULTS | REPORTS).items():
        out = output(project, ledger)
        if covered := places & {out.folder / part for part in parts}:
            ours = {out.folder / name for name in out.ours()}
            found += {path for place in covered for path in [place, *place.rglob("*")] if path.is_file()} - ours
    return [path for path in found if path.name not in LITTER and not path.name.startswith(".draft-")]


def _dvc_flags(project: Project) -> dict[Path, dict[str, Any]]:
    outs = [out for outs in declared_outputs(project.root / "dvc.yaml").values() for out in outs]
    entries = [out if isinstance(out, dict) else {out: None} for out in outs]
    return {project.root / str(path): flags or {} for entry in entries for path, flags in entry.items()}


def _hidden_from_dvc(project: Project, path: Path) -> bool:
    """.dvcignore follows the rules of .gitignore."""
    rules = project.root / ".dvcignore"
    lines = rules.read_text(errors="replace").splitlines() if rules.exists() else []
    return GitIgnoreSpec.from_lines(lines).match_file(path.relative_to(project.root))
