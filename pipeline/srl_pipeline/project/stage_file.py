"""A project's dvc.yaml, in which our stages must not let DVC delete a user's files."""

import io
from pathlib import Path
from typing import Any

from ruamel.yaml import YAML

from srl_pipeline.project.yaml_files import read_yaml
from srlcore.runtime.files import LEDGERS


def exposed_outputs(path: Path) -> list[str]:
    """Those outputs of our stages in which DVC would delete files, as it caches them or they lack `persist`."""
    content = read_yaml(path) if path.is_file() else {}
    try:
        ours = [stage for name, stage in content["stages"].items() if f" stage {name}" in str(stage.get("cmd"))]
        outs = [out for stage in ours for kind in ("outs", "metrics", "plots") for out in stage.get(kind) or []]
        entries = [out if isinstance(out, dict) else {out: None} for out in outs]
        flags = {name: own or {} for entry in entries for name, own in entry.items()}
        return [name for name in flags if LEDGERS not in Path(name).parts and not _is_left_alone(flags[name])]
    except (KeyError, TypeError, AttributeError):  # DVC itself refuses such a file
        return []


def with_our_stages(path: Path, template: Path) -> bytes:
    """The file with the template's stages in place of those of the same names. The rest stays, comments included."""
    editor = YAML()
    editor.preserve_quotes = True
    editor.width = 1000
    editor.indent(sequence=4, offset=2)
    content = read_yaml(path, editor)
    ours = read_yaml(template, editor)
    content["stages"].update(ours["stages"])
    if not any("srl" in entry for entry in content.setdefault("vars", []) if isinstance(entry, dict)):
        content["vars"].extend(ours["vars"])
    editor.dump(content, buffer := io.BytesIO())
    return buffer.getvalue()


def _is_left_alone(flags: dict[str, Any]) -> bool:
    return bool(flags.get("persist")) and not flags.get("cache", True)
