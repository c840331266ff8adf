"""Records what a release stores, for the tests beside this file. With that release's `srl` on the PATH:

    python tests/releases/freeze.py tests/releases/VERSION

The folder holds plain_python.py, and gets project.tar.xz.
"""

import json
import shutil
import subprocess
import sys
import tarfile
import tempfile
import time
from pathlib import Path

SMALL = "economy: {wealth_points: 20, z_points: 5}"
STUDIES = f"""studies:
  finished: {{economy: huggett, seeds: 1, set: {{{SMALL}, method: {{trajectories: 4}}}}}}
  own: {{economy: "plain_python.py:PlainPython", seeds: 1, set: {{{SMALL}, method: {{trajectories: 4}}}}}}
  unfinished: {{economy: huggett, seeds: 1, set: {{{SMALL}, method: {{trajectories: 2, epochs: 1500, tolerance: 0}}}}}}
"""
LEFT_OUT = {"project/.git", "project/.dvc/tmp", "project/store/compiled"}


def freeze(folder, root):
    def run(*command):
        subprocess.run(command, cwd=root, check=True)

    root.mkdir()
    run("srl", "init", ".")
    shutil.copy(folder / "plain_python.py", root)
    params = (root / "params.yaml").read_text().replace("\nstudies:\n", f"\n{STUDIES}", 1)
    params = params.replace("only: []", "only: [finished, own]").replace("seconds: 60", "seconds: 0.2")
    (root / "params.yaml").write_text(params)
    run("dvc", "repro")
    run("srl", "sweep", "finished", "--report", "elsewhere")
    run("srl", "solve", "plain_python.py:PlainPython", "--set", "economy.wealth_points=40", "--out", "runs/own")
    run("srl", "simulate", "runs/own", "--periods", "10", "--seed", "1", "--out", "runs/own.csv")

    sweep = subprocess.Popen(["srl", "sweep", "unfinished"], cwd=root)
    while not list(root.glob("store/checkpoints/*")):
        time.sleep(0.02)
    sweep.terminate()
    sweep.wait()
    shutil.copytree(root, whole := root.with_name("whole"))
    subprocess.run(["srl", "sweep", "unfinished"], cwd=whole, check=True)
    [key] = [path.name for path in root.glob("store/checkpoints/*")]
    ending = json.loads((whole / "store/solutions" / key / "solution/solution.json").read_bytes())
    del ending["history"]
    (folder / "unfinished.json").write_text(json.dumps(ending, indent=1) + "\n")

    with tarfile.open(folder / "project.tar.xz", "w:xz") as archive:
        archive.add(root, "project", filter=lambda entry: None if entry.name in LEFT_OUT else entry)


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        freeze(Path(sys.argv[1]).resolve(), Path(scratch, "project"))
