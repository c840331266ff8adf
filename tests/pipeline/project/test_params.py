import json
import re

import pytest

from srl_pipeline.project.params import read_params
from srl_pipeline.project.template import init_project
from srl_pipeline.runs.plan import make_plan
from srlcore.runtime.errors import InputError
from tests.pipeline.projects import CHECKOUT

TEXT = """\
# café
studies:
  main:
    economy: huggett
    seeds: 2
    set:
      method: {tolerance: 0.001, learning_rate: 0.00001}
    sweep:
      method: {trajectories: [2, 4]}
"""


@pytest.fixture
def plan_of(tmp_path):
    def plan(content):
        text = json.dumps(content) if isinstance(content, dict) else content
        (tmp_path / "params.yaml").write_bytes(text if isinstance(text, bytes) else text.encode())
        return make_plan(read_params(tmp_path / "params.yaml"), tmp_path)

    return plan


def keys(plan):
    return [run.job.key for run in plan.runs]


@pytest.mark.parametrize(
    "variant",
    [
        TEXT.encode("utf-8-sig"),
        TEXT.encode("utf-16"),
        ("\ufeff" + TEXT).encode("utf-16-be"),
        TEXT.encode("utf-32"),
        TEXT.encode("cp1252"),
        TEXT.replace("\n", "\r\n"),
        TEXT.replace("0.001", "1e-3").replace("0.00001", "1e-05"),
        TEXT.replace("0.001", "'0.001'").replace("[2, 4]", "[2.0, '4']"),
        TEXT.replace("huggett", "Huggett") + "    method: SPG\n    recipe: Refined\nprofile: Quick\n",
        TEXT.replace("method: {trajectories: [2, 4]}", "method.trajectories: [2, 4]"),
        TEXT.replace("set:", "set:\n      economy: {beta: 0.96}") + "resources:\n  cpus_per_run: 2\nonly:\n",
    ],
    ids=range(11),
)
def test_the_same_file_saved_or_typed_another_way_gives_the_same_runs(plan_of, variant):
    assert keys(plan_of(variant)) == keys(plan_of(TEXT))
    assert len(set(keys(plan_of(TEXT)))) == 4


def with_economy(setting):
    return TEXT.replace("set:", f"set:\n      economy: {{{setting}}}")


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (TEXT[7:].encode("utf-16-le"), "UTF-16 without a byte-order mark"),
        (TEXT.replace("    seeds", "\tseeds"), "line 5"),
        (TEXT + "    seeds: 3\n", 'duplicate key "seeds"'),
        (TEXT.replace("seeds: 2", "seeds:\u00a02"), "line 5: it has a no-break space"),
        ("", "no study"),
        ("- a list", "key: value"),
        (TEXT.replace("seeds", "seed"), "studies.main: 'seed' is not a known key. Did you mean 'seeds'?"),
        (TEXT.replace("seeds: 2", "seeds: true"), "studies.main.seeds = True"),
        (TEXT.replace("seeds: 2", "seeds: 1e9"), "less than or equal to 10000"),
        (TEXT.replace("huggett", "hugget"), "Did you mean 'huggett'?"),
        (TEXT.replace("trajectories", "trajectory"), "Did you mean 'trajectories'?"),
        (TEXT.replace("main", "../main"), "as it becomes a folder"),
        (TEXT.replace("[2, 4]", "[2, 2.0]"), "twice"),
        (TEXT.replace("[2, 4]", "[]"), "is empty"),
        (TEXT.replace("[2, 4]", "[1e9]"), "method.trajectories"),
        (TEXT.replace("[2, 4]", str(list(range(1, 2000)))), "past the limit of 1,000"),
        (TEXT.replace("[2, 4]", str(list(range(1, 20)))).replace("seeds: 2", "seeds: 9999"), "limit of 100,000"),
        (TEXT.replace("tolerance: 0.001", "trajectories: 8"), "both set and swept"),
        (TEXT.replace("method: {tolerance: 0.001,", "tolerance: {"), "put 'tolerance' under economy, method or"),
        (with_economy("beta: 1"), "Study 'main': economy.beta = 1.0"),
        (with_economy("beta: .nan"), "economy.beta = nan"),
        (with_economy("beta: 0,95"), "a point, not a comma"),
        (with_economy("borrowing_limit: -100"), "natural limit"),
        (with_economy("wealth_points: 1e9"), "economy.wealth_points"),
        (TEXT + "    tables: [nonsense]\n", "'nonsense' is not a known table"),
        (TEXT + "    experiment: fast_aggregation\n", "either an economy and a method, or an experiment"),
        (TEXT + "    refined: {seeds: 1}\n", "Add `beside: [refined]`"),
        (TEXT + "    beside: [fast]\n", "'refined' or 'untrained'"),
        (TEXT + "    beside: refined\n  main_refined: {economy: huggett}\n", "makes a study 'main_refined'"),
        ("studies: {exact: {economy: huggett_pe, method: vfi, beside: untrained}}", "vfi has no untrained form"),
        (TEXT + "profile: quik\n", "Did you mean 'quick'?"),
        (TEXT + "only: [mian]\n", "Did you mean 'main'?"),
        (TEXT + "profiles: {quick: {studies: {mian: {seeds: 1}}}}\n", "Did you mean 'main'?"),
        (TEXT + "profiles: {quick: {all: {set: {method.epoch: 1}}}}\n", "Did you mean 'method.epochs'?"),
        (TEXT + "profiles: {quick: {extends: bgi}, big: {}}\n", "profiles.quick.extends: params.yaml has no profile"),
        (TEXT + "profiles: {quick: {extends: big}, big: {extends: Quick}}\n", "'quick' would extend itself"),
        (TEXT + "profiles: {quick: {extends: big}, big: {all: {set: {method.epoch: 1}}}}\n", "profiles.big.all.set"),
        (TEXT + "resources: {gpus_per_run: 1.5}\n", "resources.gpus_per_run = 1.5"),
    ],
    ids=lambda value: value if isinstance(value, str) and len(value) < 70 else "",
)
def test_bad_input_is_refused_by_name(plan_of, content, message):
    with pytest.raises(InputError, match=re.escape(message)):
        plan_of(content)


def test_a_profile_changes_all_studies_and_then_those_it_names(plan_of):
    swept = {"economy": "huggett", "sweep": {"method": {"recipe": ["refined", "published"], "trajectories": [2, 4]}}}
    plan = plan_of(
        {
            "profile": "big",
            "studies": {
                "plain": {"economy": "huggett", "set": {"economy": {"beta": 0.95, "sigma": 3}}},
                "swept": swept,
                "off": {"economy": "huggett", "seeds": 0},
                "dropped": {"economy": "huggett"},
            },
            "profiles": {
                "big": {
                    "all": {"seeds": 5, "recipe": "published", "set": {"method.trajectories": 16}},
                    "studies": {
                        "plain": {"set": {"economy.sigma": None}},
                        "swept": {"seeds": 1, "set": {"method.trajectories": 8}},
                        "dropped": {"seeds": 0},
                    },
                }
            },
        }
    )
    plain, swept = plan.studies
    economy, method = plain.cells[0].parts["economy"], plain.cells[0].parts["method"]
    assert (plain.seeds, economy.beta, economy.sigma, method.recipe, method.trajectories) == (
        5,
        0.95,
        2,
        "published",
        16,
    )
    methods = [cell.parts["method"] for cell in swept.cells]
    assert [(method.recipe, method.trajectories) for method in methods] == [("refined", 8), ("published", 8)]
    assert swept.seeds == 1


def test_a_profile_applies_after_the_one_that_it_extends(plan_of):
    big = {
        "all": {"seeds": 5, "set": {"method.trajectories": 16}},
        "studies": {"added": {"seeds": 4}, "dropped": {"seeds": 0}, "restored": {"seeds": 0}},
    }
    part = {"extends": "big", "all": {"seeds": 1}, "studies": {"restored": {"seeds": 2}}}
    seeds = {"plain": 3, "added": 0, "dropped": 3, "restored": 3}
    studies = {name: {"economy": "huggett", "seeds": count} for name, count in seeds.items()}
    plan = plan_of({"profile": "part", "studies": studies, "profiles": {"part": part, "big": big}})
    assert {study.name: study.seeds for study in plan.studies} == {"plain": 1, "added": 1, "restored": 2}
    assert {run.parts["method"].trajectories for run in plan.runs} == {16}


def test_the_runs_beside_a_study_follow_its_changes_and_share_one_untrained_start(plan_of):
    main = {"economy": "huggett", "recipe": "published", "beside": ["refined", "untrained"]}
    main |= {"set": {"method.learning_rate": 0.002, "method.stopping": "sup_norm"}}
    main |= {"sweep": {"method.trajectories": [2, 4]}, "refined": {"seeds": 1, "set": {"method.trajectories": 8}}}
    profiles = {"quick": {"studies": {"main": {"set": {"economy.beta": 0.95}}}}}
    plan = plan_of({"studies": {"main": main}, "profiles": profiles, "only": ["main_published"]})
    runs = {study.name: [run for run in plan.runs if run.study == study.name] for study in plan.studies}
    jobs = {name: (len(own), len({run.job.key for run in own})) for name, own in runs.items()}
    assert jobs == {"main": (6, 6), "main_refined": (1, 1), "main_untrained": (6, 1)}
    assert {run.parts["economy"].beta for run in plan.runs} == {0.95}
    refined, untrained = (runs[name][0].parts["method"] for name in ("main_refined", "main_untrained"))
    assert (refined.recipe, refined.trajectories, untrained.recipe, untrained.epochs) == ("refined", 8, "published", 1)
    assert refined.learning_rate == 0.3


def test_a_profiles_common_changes_leave_out_what_they_do_not_fit(plan_of):
    studies = {"exact": {"economy": "huggett_pe", "method": "vfi"}, "saving": {"experiment": "precautionary_saving"}}
    plan = plan_of({"studies": studies, "profiles": {"quick": {"all": {"beside": "untrained", "recipe": "published"}}}})
    assert [study.name for study in plan.studies] == ["exact", "saving", "saving_untrained"]
    assert plan.studies[1].cells[0].parts["experiment"].recipe == "refined"  # as in version 0.1's paper profile
    assert len({run.job.key for run in plan.runs if run.study == "saving_untrained"}) == 3


@pytest.mark.parametrize("profile", ["quick", "paper"])
def test_the_papers_own_algorithms_run_to_their_own_end(plan_of, profile):
    plan = plan_of((CHECKOUT / "params.yaml").read_text().replace("profile: quick", f"profile: {profile}"))
    methods = {study.name: study.cells[0].parts.get("method") for study in plan.studies}
    for name in ("huggett", "huggett_lagged", "huggett_pe", "krusell_smith", "hank", "open_huggett_dspg"):
        assert (methods[name].recipe, methods[name].epochs) == ("published", 1000)
        assert methods[f"{name}_untrained"].epochs == 1
        assert (name, profile) == ("huggett_pe", "quick") or methods[f"{name}_refined"].recipe == "refined"


def test_the_paper_sample_is_part_of_the_paper_profile_with_two_studies_whole(plan_of):
    text = (CHECKOUT / "params.yaml").read_text()
    paper, sample = (plan_of(text.replace("profile: quick", f"profile: {name}")) for name in ("paper", "paper_sample"))
    assert set(keys(sample)) < set(keys(paper))
    assert [study.name for study in sample.studies] == [study.name for study in paper.studies]
    assert {run.job.key for run in paper.runs if run.study in ("huggett", "krusell_smith")} < set(keys(sample))


def test_the_headline_profile_has_every_study_of_the_paper_profile_at_one_size(plan_of):
    text = (CHECKOUT / "params.yaml").read_text().replace("max_seeds: null", "max_seeds: 1")
    paper, headline = (plan_of(text.replace("e: quick", f"e: {name}")) for name in ("paper", "paper_headline"))
    assert set(keys(headline)) < set(keys(paper))
    assert [run.study for run in headline.runs] == [study.name for study in paper.studies]


def test_a_subset_keeps_its_keys(plan_of):
    text = TEXT + "  other: {economy: huggett}\n"
    subset = plan_of(text + "only: main\nmax_seeds: 1\n")
    assert [run.label for run in subset.runs] == ["main trajectories=2 seed=0", "main trajectories=4 seed=0"]
    assert set(keys(subset)) < set(keys(plan_of(text)))


@pytest.mark.parametrize("profile", ["quick", "paper", "smoke"])
def test_the_shipped_profiles_resolve_in_a_new_project(tmp_path, profile):
    init_project(tmp_path, papers=True)
    assert (tmp_path / "params.yaml").read_bytes() == (CHECKOUT / "params.yaml").read_bytes()
    params = read_params(tmp_path / "params.yaml").model_copy(update={"profile": profile})
    assert make_plan(params, tmp_path).runs


def test_a_profile_can_shorten_the_welfare_gain_and_untrained_runs_have_none(plan_of):
    text = TEXT + "    beside: [untrained]\n"
    usual, brief = plan_of(text), plan_of(text + "profiles: {quick: {all: {welfare_paths: 8}}}\n")
    assert {run.study: run.job.settings["welfare_paths"] for run in brief.runs} == {"main": 8, "main_untrained": 0}
    assert usual.runs[0].job.key != brief.runs[0].job.key
    assert [job.key for job in usual.jobs("solutions")] == [job.key for job in brief.jobs("solutions")]
    with pytest.raises(InputError, match=r"main\.welfare_paths = 1: give at least 2"):
        plan_of(text + "    welfare_paths: 1\n")


def test_a_new_project_has_one_small_sweep(tmp_path):
    init_project(tmp_path)
    [study] = make_plan(read_params(tmp_path / "params.yaml"), tmp_path).studies
    assert study.cell_count > 1 and study.plot
    assert len((tmp_path / "params.yaml").read_text().splitlines()) < 20


def test_plot_takes_a_bare_aggregate_for_its_mean_and_changes_no_run(plan_of):
    plotted = plan_of(TEXT + "    plot: [q, mean_q, sd_C, corr_r_z, mean_wealth, mpc]\n")
    assert plotted.studies[0].plot == ["mean_q", "sd_C", "corr_r_z", "mean_wealth", "mpc"]
    assert keys(plotted) == keys(plan_of(TEXT))


@pytest.mark.parametrize("name", ["K", "sd_excess_demand", "corr_z_z", "gini"])
def test_plot_refuses_what_is_not_measured_and_lists_the_choices(plan_of, name):
    with pytest.raises(InputError, match=f"Study 'main': plot: .*'{name}'.*wealth_gini.*X is one of C, .*q"):
        plan_of(TEXT + f"    plot: {name}\n")


def test_the_manuals_examples_resolve(plan_of):
    study, profile = re.findall(r"```yaml\n(.*?)```", (CHECKOUT / "docs/reference/params.md").read_text(), re.DOTALL)
    assert len(plan_of(study).runs) == 20
    assert len(plan_of(study + profile + "profile: careful\n").runs) == 20
    assert {run.parts["method"].trajectories for run in plan_of(study + profile + "profile: careful\n").runs} == {512}


def repeated(first, level, times=10):
    """Each line names the one before it `times` times."""
    lines = [
        f"a{number}: &a{number} " + level.format(", ".join([f"*a{number - 1}"] * times)) for number in range(1, 40)
    ]
    return "\n".join([f"a0: &a0 {first}", *lines])


OVERSIZED = {
    "aliases of lists": (repeated("[1]", "[{}]"), "line 6: .*50,000 keys and values"),
    "merged mappings": (repeated("{x: 1}", "{{<<: [{}]}}"), "50,000 keys and values"),
    "aliases of a long text": (repeated("x" * 20_000, "[{}]"), "line 4: .*50,000 keys and values"),
    "nesting by aliases": (repeated("[1]", "[{}]", times=1), "line 32: .*32 levels"),
    "an alias of itself": ("only: &self [*self]", "32 levels"),
    "nested lists": ("only: " + "[" * 2000 + "]" * 2000, "32 levels"),
    "nested blocks": ("".join(" " * depth + "a:\n" for depth in range(500)), "line 33: .*32 levels"),
}


@pytest.mark.parametrize("case", OVERSIZED)
def test_a_file_beyond_a_limit_is_refused_by_that_limit(plan_of, case):
    text, message = OVERSIZED[case]
    with pytest.raises(InputError, match=message):
        plan_of(text)


def test_a_file_larger_than_the_memory_is_refused_unread(tmp_path):
    with (tmp_path / "params.yaml").open("wb") as file:
        file.truncate(2**40)  # it takes no disk
    with pytest.raises(InputError, match="limit of 1,000,000 bytes"):
        read_params(tmp_path / "params.yaml")
    (tmp_path / "params.yaml").unlink()


def test_ordinary_aliases_give_the_runs_that_they_stand_for(plan_of):
    shared = "studies:\n  a: &base {economy: huggett, seeds: 2}\n  b: {<<: *base, seeds: 3}\n"
    spelt = {"studies": {"a": {"economy": "huggett", "seeds": 2}, "b": {"economy": "huggett", "seeds": 3}}}
    assert keys(plan_of(shared)) == keys(plan_of(spelt))


def test_a_long_wrong_value_makes_a_short_message(plan_of):
    for content in (
        {"max_seeds": [1] * 1000},
        {"studies": {"a": {"economy": "huggett", "set": {"economy.beta": "x" * 9000}}}},
    ):
        with pytest.raises(InputError, match=r"max_seeds|economy\.beta") as refusal:
            plan_of(content)
        assert len(str(refusal.value)) < 300


def test_a_study_without_a_method_gets_lstd_unless_it_has_spgs_keys(plan_of):
    studies = """
studies:
  plain: {economy: huggett}
  keyed: {economy: huggett, sweep: {method: {trajectories: [4, 8]}}}
  with_recipe: {economy: huggett, recipe: refined}
  with_twin: {economy: huggett, beside: [untrained]}
  general: {economy: hank_capital, set: {method: {epochs: 9}}, plot: [Q, corr_Y_g]}
"""
    methods = [study.names["method"] for study in plan_of(studies).studies]
    assert methods == ["lstd", "spg", "spg", "spg", "spg", "lstd"]
