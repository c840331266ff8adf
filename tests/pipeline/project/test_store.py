import json
import math

import pytest

from srl_pipeline.project.jobs import Job, Result, digest
from srl_pipeline.project.store import Store
from srl_pipeline.sweep.sweep import missing_jobs
from srlcore.runtime.errors import SrlError

STEADY = Job("steady_states", "a", "steady", {}, 1.0, "a")
SOLVE = Job("solutions", "b", "run", {}, 1.0, "b", STEADY)
MEASURE = Job("outcomes", "c", "run", {}, 1.0, "b", SOLVE)
RESULT = Result({"summary": {"error": 0.25, "undefined": float("nan")}}, {"inner/table.csv": b"x\n1\n"})


@pytest.fixture
def store(tmp_path):
    return Store(tmp_path / "store")


def test_an_entry_comes_back_as_saved(store):
    store.save(MEASURE, RESULT)
    loaded = store.load(MEASURE)
    assert loaded.files == RESULT.files
    assert loaded.record["summary"]["error"] == 0.25
    assert math.isnan(loaded.record["summary"]["undefined"])
    json.loads((store.folder(MEASURE) / "record.json").read_bytes(), parse_constant=pytest.fail)


def test_a_record_with_a_bare_nan_still_opens(store):
    store.save(MEASURE, RESULT)
    record = store.record(MEASURE)
    (store.folder(MEASURE) / "record.json").write_text(json.dumps(record | {"checksum": digest(record)}))
    assert math.isnan(store.record(MEASURE)["summary"]["undefined"])


@pytest.mark.parametrize("name", ["record.json", "inner/table.csv"])
@pytest.mark.parametrize("damage", ["deleted", "emptied", "cut", "digit", "binary"])
def test_damage_is_noticed(store, name, damage):
    store.save(MEASURE, RESULT)
    path = store.folder(MEASURE) / name
    content = path.read_bytes()
    changed = content.replace(b"0.25", b"0.26").replace(b"x\n1", b"x\n2")
    path.write_bytes({"cut": content[:-2], "digit": changed, "binary": b"\xff" + content[1:]}.get(damage, b""))
    if damage == "deleted":
        path.unlink()
    assert store.load(MEASURE) is None


def test_a_newer_format_is_refused_and_left_alone(store):
    store.save(MEASURE, RESULT)
    path = store.folder(MEASURE) / "record.json"
    record = store.record(MEASURE) | {"format": 2}
    path.write_text(json.dumps(record | {"checksum": digest(record)}))
    with pytest.raises(SrlError, match="newer srlcore"):
        store.load(MEASURE)
    assert path.exists()


def test_a_damaged_checkpoint_is_dropped(store):
    store.save_checkpoint(SOLVE, b"state")
    assert store.checkpoint(SOLVE) == b"state"
    path = store.root / "checkpoints" / SOLVE.key
    path.write_bytes(path.read_bytes()[:-1])
    assert store.checkpoint(SOLVE) is None
    assert not path.exists()


def test_success_clears_the_checkpoint_and_the_failure(store):
    store.save_checkpoint(SOLVE, b"state")
    store.save_failure(SOLVE, "diverged")
    assert store.failure(MEASURE) == "diverged"
    store.save(SOLVE, RESULT)
    assert store.failure(MEASURE) is None
    assert not store.has_checkpoint(SOLVE)


@pytest.mark.parametrize(
    ("stored", "missing"),
    [([], [STEADY, SOLVE, MEASURE]), ([SOLVE], [MEASURE]), ([SOLVE, MEASURE], []), ([STEADY, MEASURE], [SOLVE])],
)
def test_only_what_is_missing_is_done(store, stored, missing):
    for job in stored:
        store.save(job, RESULT)
    assert missing_jobs([MEASURE], store) == missing


def test_progress_counts_only_while_its_sweep_lives(store):
    with store.writing():
        store.write(store.progress_path, b'{"b": "epoch 3"}')
        assert store.running() == {"b": "epoch 3"}
    store.write(store.progress_path, b'{"b": "epoch 3"}')
    assert store.running() == {}
