"""Records what a release stores, for the tests beside this file. With that release's environment active:

    python tests/releases/freeze.py tests/releases/VERSION [checkpoints] [solutions] [project]

The folder holds a user's economy in economy/. Stored files name the folder that they were made in, so all the work is
done in /tmp/project, which must not exist.
"""

import json
import shutil
import subprocess
import sys
import tarfile
import time
from pathlib import Path

import srlcore

ROOT = Path("/tmp/project")
SMALL = "economy: {wealth_points: 20, z_points: 5}"
STUDIES = f"""studies:
  finished: {{economy: huggett, seeds: 1, set: {{{SMALL}, method: {{trajectories: 4}}}}}}
  own: {{economy: "taxed.py:Taxed", seeds: 1, set: {{{SMALL}, method: {{trajectories: 4}}}}}}
  unfinished:
    economy: "taxed.py:Taxed"
    seeds: 1
    set: {{{SMALL}, method: {{trajectories: 2, epochs: 1000, tolerance: 0}}}}
"""
LEFT_OUT = {"project/.git", "project/.dvc/tmp", "project/__pycache__"}

GRIDS = {"wealth_points": 20, "z_points": 5}
PARTIAL = {"wealth_points": 20, "w_points": 3}
PUBLISHED = {"recipe": "published", "trajectories": 2, "horizon": 20}
PRICE_GRIDS = [["r", 0.02, 0.07, 3], ["w", 0.9, 1.5, 3]]
MODEL_FREE = {"width": 8, "trajectories": 4, "horizon": 16, "updates": 4, "batch": 16}
REPLAY = {**MODEL_FREE, "replay_capacity": 512, "warm_up": 64}
DEEPHAM = {"agents": 10, "width": 4, "updates": 4, "horizon": 8, "snapshots": 8, "value_horizon": 8, "value_updates": 4}
ACTOR_CRITIC = {"agents": 16, "width": 8, "episodes": 10, "critic_periods": 20, "burn_in": 10, "pretraining_steps": 50}
# Each checkpoint's economy and method, with their settings.
RUNS = {
    "spg-huggett": ("huggett", GRIDS, srlcore.SPG, {}),
    "spg-hank": ("hank", {**GRIDS, "monetary_points": 3}, srlcore.SPG, {"trajectories": 4}),
    "spg-den-haan": ("den_haan", {"wealth_points": 20}, srlcore.SPG, {"trajectories": 4}),
    "spg-published": ("krusell_smith", GRIDS, srlcore.SPG, {**PUBLISHED, "price_grids": PRICE_GRIDS}),
    "lagged-spg": ("krusell_smith", GRIDS, srlcore.LaggedSPG, {"trajectories": 4}),
    "dspg": ("open_huggett", GRIDS, srlcore.DSPG, {"trajectories": 4}),
    "dspg-published": ("open_huggett", GRIDS, srlcore.DSPG, PUBLISHED),
    "vfi": ("open_huggett_pe", PARTIAL, srlcore.VFI, {}),
    "ks-algorithm": ("krusell_smith", GRIDS, srlcore.KSAlgorithm, {"periods": 300, "capital_points": 3}),
    "ppo": ("open_huggett_pe", PARTIAL, srlcore.PPO, MODEL_FREE),
    "sac": ("open_huggett_pe", PARTIAL, srlcore.SAC, REPLAY),
    "ddpg": ("open_huggett_pe", PARTIAL, srlcore.DDPG, REPLAY),
    "actor-critic": ("krusell_smith", GRIDS, srlcore.ActorCritic, ACTOR_CRITIC),
    "deepham": ("krusell_smith", GRIDS, srlcore.DeepHAM, DEEPHAM),
}
EPOCHS, SAVED_EPOCH, SEED = 6, 3, 1


def run(*command):
    subprocess.run(command, cwd=ROOT, check=True)


def write_json(path, content):
    path.write_text(json.dumps(content, indent=1) + "\n")


def freeze_checkpoints(folder):
    """Each is from the middle of a run. index.json has the settings as they were passed, and how that run ended."""
    (folder / "checkpoints").mkdir(exist_ok=True)
    index_path = folder / "checkpoints/index.json"
    index = json.loads(index_path.read_bytes()) if index_path.exists() else {}
    for name, (economy, parameters, method, options) in RUNS.items():
        if (path := folder / "checkpoints" / f"{name}.checkpoint").exists():
            continue
        settings = {**options, "epochs": EPOCHS}
        saved = []
        solution = srlcore.solve(
            srlcore.economies.BUILT_IN[economy](**parameters),
            method(**settings),
            SEED,
            on_checkpoint=saved.append,
            checkpoint_seconds=0,
        )
        assert solution.summary["epochs"] > SAVED_EPOCH, name
        path.write_bytes(saved[SAVED_EPOCH - 1])
        index[path.name] = {
            "economy": {"name": economy, "settings": parameters},
            "method": {"name": method.name, "settings": settings},
            "seed": SEED,
            "epoch": SAVED_EPOCH,
            "ending": {key: solution.summary[key] for key in ("epochs", "euler_error")},
        }
        write_json(index_path, index)


def freeze_solutions(folder):
    """One of each format, with a short simulation beside it."""
    grids = [word for key, count in GRIDS.items() for word in ("--set", f"economy.{key}={count}")]
    for name, economy in {"format-1": "huggett", "format-2": "taxed.py:Taxed"}.items():
        run("srl", "solve", economy, *grids, "--set", "method.trajectories=4", "--out", f"runs/{name}")
        run("srl", "simulate", f"runs/{name}", "--periods", "10", "--seed", "1", "--out", f"runs/{name}.csv")
    shutil.copytree(ROOT / "runs", folder / "solutions", ignore=shutil.ignore_patterns(".srl"))


def freeze_project(folder):
    """It has run `dvc repro`, keeps a lasting report in lasting/, and was stopped in the middle of one more run."""
    run("srl", "init", ".")
    params = (ROOT / "params.yaml").read_text().replace("\nstudies:\n", f"\n{STUDIES}", 1)
    params = params.replace("only: []", "only: [finished, own]").replace("seconds: 60", "seconds: 0.2")
    (ROOT / "params.yaml").write_text(params)
    run("dvc", "repro")
    run("srl", "sweep", "--add-to", "lasting")

    sweep = subprocess.Popen(["srl", "sweep", "unfinished"], cwd=ROOT)
    while not list(ROOT.glob("store/checkpoints/*")) and sweep.poll() is None:
        time.sleep(0.02)
    sweep.terminate()
    sweep.wait()
    [checkpoint] = ROOT.glob("store/checkpoints/*")
    with tarfile.open(folder / "project.tar.xz", "w:xz") as archive:
        archive.add(ROOT, "project", filter=lambda entry: None if entry.name in LEFT_OUT else entry)

    run("srl", "sweep", "unfinished")
    ending = json.loads((ROOT / "store/solutions" / checkpoint.name / "solution/solution.json").read_bytes())
    del ending["history"]
    write_json(folder / "unfinished.json", ending)


PARTS = {"checkpoints": freeze_checkpoints, "solutions": freeze_solutions, "project": freeze_project}

if __name__ == "__main__":
    release = Path(sys.argv[1]).resolve()
    for part in sys.argv[2:] or PARTS:
        shutil.copytree(release / "economy", ROOT)
        try:
            PARTS[part](release)
        finally:
            shutil.rmtree(ROOT)
