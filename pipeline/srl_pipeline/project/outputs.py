"""Which files in results/ and reports/ are ours, and keeping DVC from deleting the others."""

import sys
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

from srl_pipeline.project.earlier import declared_outputs, vouched_files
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
    plain = Output(elsewhere or _folder(project, ledger), ledger)
    # Without `persist`, DVC can put back an earlier run's files behind the ledger's back.
    deleted = {path for path, flags in _dvc_flags(project).items() if not flags.get("persist")}
    vouched: dict[str, str] = {}
    for part in (RESULTS | REPORTS)[ledger]:
        if not plain.ledger_path.exists() or plain.folder / part in deleted:
            vouched |= vouched_files(project, plain.folder, part)
    return replace(plain, vouched=vouched)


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


def deleted_by_stages(project: Project) -> list[Path]:
    """The user's files in outputs that DVC deletes before their stage runs, as they are not marked `persist`."""
    return _users_files(project, {path for path, flags in _dvc_flags(project).items() if not flags.get("persist")})


def require_safe_from_dvc(project: Project) -> None:
    """Stop while a user's file lies where DVC would delete it."""
    problem = "which srl did not write or which changed since. Move what you want to keep to another folder"
    if deleted := deleted_by_stages(project):
        raise InputError(
            f"DVC would delete {listed(deleted)}, {problem}. Or rename dvc.yaml, run `srl init .` for one whose "
            "outputs DVC keeps, and copy your own changes into it."
        )
    cached = {path for path, flags in _dvc_flags(project).items() if flags.get("cache", True)}
    if exposed := [path for path in _users_files(project, cached) if not _hidden_from_dvc(project, path)]:
        raise InputError(
            f"`dvc checkout` and `dvc exp run` would delete {listed(exposed)}, {problem}, delete the rest, and repeat "
            "the command. If DVC restored only some outputs, run `dvc checkout` or `dvc pull` without a target."
        )


def _users_files(project: Project, places: set[Path]) -> list[Path]:
    found: list[Path] = []
    for ledger, parts in (RESULTS | REPORTS).items():
        if covered := places & {_folder(project, ledger) / part for part in parts}:
            ours = {_folder(project, ledger) / name for name in output(project, ledger).ours()}
            found += {path for place in covered for path in [place, *place.rglob("*")] if path.is_file()} - ours
    return [path for path in found if path.name not in LITTER and not path.name.startswith(".draft-")]


def _folder(project: Project, ledger: str) -> Path:
    return project.results if ledger in RESULTS else project.reports


def _dvc_flags(project: Project) -> dict[Path, dict[str, Any]]:
    outs = [out for outs in declared_outputs(project.root / "dvc.yaml").values() for out in outs]
    entries = [out if isinstance(out, dict) else {out: None} for out in outs]
    return {project.root / str(path): flags or {} for entry in entries for path, flags in entry.items()}


def _hidden_from_dvc(project: Project, path: Path) -> bool:
    from dvc.fs import LocalFileSystem
    from dvc.ignore import DvcIgnoreFilter

    return bool(DvcIgnoreFilter(LocalFileSystem(), str(project.root.resolve())).is_ignored_file(str(path.absolute())))
