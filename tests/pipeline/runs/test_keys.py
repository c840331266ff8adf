"""What a change retrains."""

import pytest

from srl_pipeline.project.params import Params
from srl_pipeline.runs import sources
from srl_pipeline.runs.plan import make_plan

STUDIES = {
    "spg": {"economy": "huggett", "seeds": 3},
    "dspg": {"economy": "open_huggett", "method": "dspg", "seeds": 2},
    "experiment": {"experiment": "fast_aggregation", "seeds": 1},
}
ECONOMY_RUNS = {"spg solutions", "spg outcomes", "dspg solutions", "dspg outcomes"}
ECONOMY_JOBS = {*ECONOMY_RUNS, "spg steady_states", "dspg steady_states", "dspg pretrained"}


def jobs(root, **changes):
    studies = {name: study | changes.get(name, {}) for name, study in STUDIES.items()}
    plan = make_plan(Params.model_validate({"studies": studies}), root)
    return {job.key: f"{run.study} {job.kind}" for run in plan.runs for job in run.job.chain()}


def new(after, before):
    return [name for key, name in after.items() if key not in before]


def forget_fingerprints():
    for function in (sources.solver_code, sources.measuring_code, sources.steady_state_code, sources.family_code):
        function.cache_clear()


def test_going_from_three_seeds_to_ten_trains_seven(tmp_path):
    assert (
        sorted(new(jobs(tmp_path, spg={"seeds": 10}), jobs(tmp_path))) == ["spg outcomes"] * 7 + ["spg solutions"] * 7
    )


@pytest.mark.parametrize(
    ("changes", "redone"),
    [
        ({"spg": {"set": {"economy.beta": 0.95}}}, {"spg steady_states", "spg solutions", "spg outcomes"}),
        ({"dspg": {"set": {"method.trajectories": 6}}}, {"dspg solutions", "dspg outcomes"}),
        ({"spg": {"tables": ["history"]}}, {"spg outcomes"}),
    ],
)
def test_a_changed_parameter_redoes_only_what_depends_on_it(tmp_path, changes, redone):
    assert set(new(jobs(tmp_path, **changes), jobs(tmp_path))) == redone


@pytest.mark.parametrize(
    ("edited", "redone"),
    [
        ("srl_pipeline/report/", set()),
        ("srlcore/plots/", set()),
        ("srl_pipeline/runs/measure", {"spg outcomes", "dspg outcomes"}),
        ("srlcore/fast_aggregation/", {"experiment outcomes"}),
        ("srlcore/value_gradients/", set()),
        ("srlcore/methods/classic/ks_algorithm.py", {"spg outcomes", "dspg outcomes"}),
        ("srlcore/methods/", {*ECONOMY_RUNS, "dspg pretrained"}),
        ("srlcore/economies/base.py", ECONOMY_JOBS),
        ("srlcore/numerics/markov.py", {*ECONOMY_JOBS, "experiment outcomes"}),
    ],
)
def test_edited_code_redoes_only_its_family(tmp_path, monkeypatch, edited, redone):
    before = jobs(tmp_path)
    names = [name for name in sources.sources() if name.startswith(edited)]
    assert names
    with monkeypatch.context() as patch:
        for name in names:
            patch.setitem(sources.sources(), name, sources.sources()[name] + b"\nEDITED = True\n")
        forget_fingerprints()
        after = jobs(tmp_path)
    forget_fingerprints()
    assert set(new(after, before)) == redone


def chains(root, studies, **options):
    plan = make_plan(Params.model_validate({"studies": studies, **options}), root)
    return {run.study: run.parts["economy"].discretisation for run in plan.runs}


def test_published_studies_and_those_set_beside_them_have_the_papers_chains(tmp_path):
    comparison = {"huggett_pe_vfi": {"economy": "huggett_pe", "method": "vfi"}}
    studies = {
        "paper": {"economy": "huggett", "recipe": "published", "beside": ["refined", "untrained"]},
        "both": {"economy": "huggett", "sweep": {"method": {"recipe": ["published", "refined"]}}},
        "mine": {"economy": "huggett"},
        **comparison,
    }
    found = chains(tmp_path, studies)
    assert found.pop("mine") == "auto" and set(found.values()) == {"tauchen"} and len(found) == 5
    assert chains(tmp_path, studies, only=["huggett_pe_vfi"]) == {"huggett_pe_vfi": "tauchen"}
    assert chains(tmp_path, comparison) == {"huggett_pe_vfi": "auto"}
