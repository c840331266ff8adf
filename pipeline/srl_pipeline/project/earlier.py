"""Version 0.1 kept no ledgers. Its files are known by the checksums and copies that DVC and MLflow have of them."""

import hashlib
import json
import re
from pathlib import Path
from typing import Any

from ruamel.yaml import YAML
from ruamel.yaml.error import YAMLError

from srl_pipeline.project.project import Project
from srlcore.runtime.files import LEDGERS, checksum

TEMPLATE_CHECKSUMS = {
    "dvc.yaml": "aae86766f5bf81ecf82adf67b95933f50a4f8fcf976e501dbc285b71cd37f328",
    "constraints.txt": "41679e997b1a61235a123e52b7575f8ee2d5afa7fecbc7ee85d13034cf45c9ea",
    "cluster/Dockerfile": "1a55fd87a5dae9f4af076dfc8235681f85cd5cf802ef9cc892d8dd851d8c4f68",
    "cluster/Dockerfile.dockerignore": "f67bbf5205d9dc60d7e598d1226be32ba4897811dadc4741307e864f0e58f202",
    "cluster/kuberay-job.yaml": "675f222c4bcb8199dfcf81dc1379f85705f6dc20523f30a294dbdde77bd483d5",
    "cluster/ray-aws.yaml": "347ee5d6dc74ac85952e6c1ab8479b0eecd23feb169b2b6d1cbf38b43e77943c",
    "cluster/slurm.sbatch": "4b50cf8f7a0432eebbaa2f6570035e0662381b1026c632e9379fd3e485193c39",
}
EXHIBIT = r"(srl|dspg|fast-aggregation|value-gradients|actor-critic|evidence|settings|study)-[^/]+"
WRITTEN = re.compile(
    rf"(figures|tables|images)/{EXHIBIT}\.(png|pdf|csv|tex)|README\.md|index\.html|claims\.csv|(metrics|runs)\.json"
    r"|(steady_states|pretrained)/(index\.json|\w{20}/(record\.json|arrays\.npz))|curves/[^/]+\.csv"
    r"|(plan|aggregated)/(runs|studies|report|tracking|steady_states|pretrained|provenance)\.json"
    r"|aggregated/(runs|[^/]+/[^/]+)\.csv"
)


def vouched_files(project: Project, folder: Path, part: str) -> dict[str, str]:
    """The checksums of those files in this part of a folder, itself a file or a folder, that an earlier run wrote."""
    place = folder / part
    found = {path.relative_to(folder).as_posix(): path for path in [place, *place.rglob("*")] if path.is_file()}
    files = {name: path.read_bytes() for name, path in found.items() if WRITTEN.fullmatch(name)}
    if not files:
        return {}
    known = _locked(project, place)
    listing = [{"md5": _md5(files[name]), "relpath": name.removeprefix(f"{part}/")} for name in sorted(files)]
    whole = f"{_md5(json.dumps(listing).encode())}.dir" in known
    return {
        name: checksum(content)
        for name, content in files.items()
        if whole or _md5(content) in known or _is_logged(project, name, content)
    }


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


def _locked(project: Project, place: Path) -> set[str]:
    """DVC emptied an output before a stage without a ledger ran, so all that it then recorded there is ours."""
    for outputs in declared_outputs(project.root / "dvc.lock").values():
        recorded = {(project.root / out["path"]).resolve(): out.get("md5", "") for out in outputs}
        if (md5 := recorded.get(place.resolve())) and not any(path.parent.name == LEDGERS for path in recorded):
            cached = project.home / ".dvc/cache/files/md5" / md5[:2] / md5[2:]
            listing = json.loads(cached.read_bytes()) if md5.endswith(".dir") and cached.is_file() else []
            return {md5, *(entry["md5"] for entry in listing)}
    return set()


def _is_logged(project: Project, name: str, content: bytes) -> bool:
    copies = (run / name for run in project.tracking.glob("artifacts/*/artifacts"))
    return any(copy.is_file() and copy.read_bytes() == content for copy in copies)


def _md5(content: bytes) -> str:
    return hashlib.md5(content, usedforsecurity=False).hexdigest()
