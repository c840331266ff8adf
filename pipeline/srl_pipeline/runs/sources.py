"""The source code that runs depend on: fingerprints by family, and the copy that workers run.

Files are read once, so that the code in a run's key is the code that trains it, even if they are edited meanwhile.
"""

import ast
import hashlib
import re
from collections.abc import Iterable
from functools import cache
from pathlib import Path

import srl_pipeline
import srlcore

# These import every family in order to list it, which makes no family depend on another.
INDEXES = ("srlcore/__init__.py", "srlcore/results/catalog.py")
DRAWING = "srlcore/plots/"  # a solution can plot itself, but no run does


@cache
def sources() -> dict[str, bytes]:
    """Every file of both packages, by its path from their parent."""
    found = {}
    for package in (srlcore, srl_pipeline):
        folder = Path(str(package.__file__)).parent
        for path in sorted(folder.rglob("*")):
            name = path.relative_to(folder.parent).as_posix()
            if not re.search(r"/\.|__pycache__|/template_files/|~$", name) and path.is_file():
                found[name] = path.read_bytes().replace(b"\r\n", b"\n")
    return found


def fingerprint(*prefixes: str) -> str:
    """A hash of the files under these paths."""
    return _hash(_under(*prefixes))


@cache
def solver_code(method_module: str) -> str:
    """What trains with a method: its folder, the economies, `solve` and all that they import."""
    return _hash(
        _with_imports(_under(_module_folder(method_module), "srlcore/economies/", "srlcore/solving/solver.py"))
    )


@cache
def measuring_code() -> str:
    """Measuring may call on any of srlcore but the experiments' folders and the drawing."""
    experiments = {_folder(name) for name, text in sources().items() if re.search(rb"\nclass \w+\(Experiment\b", text)}
    library = [name for name in _under("srlcore/") if _folder(name) not in {*experiments, DRAWING} - {"srlcore/"}]
    return _hash(_with_imports(library + _under("srl_pipeline/runs/measure")))


@cache
def steady_state_code() -> str:
    return _hash(_with_imports(_under("srlcore/economies/", "srlcore/equilibrium/grid_choice.py")))


@cache
def family_code(module: str) -> str:
    """The folder of this module of srlcore, and what it imports."""
    return _hash(_with_imports(_under(_module_folder(module))))


def _module_folder(module: str) -> str:
    return module.rpartition(".")[0].replace(".", "/") + "/"


def _folder(name: str) -> str:
    return "/".join(name.split("/")[:-1][:2]) + "/"


def _under(*prefixes: str) -> list[str]:
    return [name for name in sources() if name.startswith(prefixes)]


def _with_imports(names: Iterable[str]) -> set[str]:
    found, unread = set(), list(names)
    while unread:
        if (name := unread.pop()) not in found:
            found.add(name)
            unread += _imports(name)
    return found


@cache
def _imports(name: str) -> list[str]:
    if name in INDEXES or not name.endswith(".py"):
        return []
    modules = []
    for node in ast.walk(ast.parse(sources()[name], name)):
        if isinstance(node, ast.Import):
            modules += [alias.name for alias in node.names]
        elif isinstance(node, ast.ImportFrom):
            package = ".".join([*(name.split("/")[: -node.level] if node.level else []), *filter(None, [node.module])])
            modules += [package, *(f"{package}.{alias.name}" for alias in node.names)]
    files = [module.replace(".", "/") + ending for module in modules for ending in (".py", "/__init__.py")]
    return [file for file in files if file in sources() and file not in INDEXES and not file.startswith(DRAWING)]


def _hash(names: Iterable[str]) -> str:
    digest = hashlib.sha256()
    for name in sorted(names):
        digest.update(name.encode() + hashlib.sha256(sources()[name]).digest())
    return digest.hexdigest()[:16]
