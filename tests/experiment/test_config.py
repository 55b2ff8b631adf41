"""Configurations as people write them, and the plans that they give."""

from pathlib import Path

import pytest

from stqpbench import InputError
from stqpbench.common.files import CONFIGS
from stqpbench.experiment.config import configure
from stqpbench.experiment.planning import plan_experiment
from tests.support import saved


def planned(config=None, **keys):
    return plan_experiment(configure(config, keys)).plan


@pytest.mark.parametrize(
    ("name", "runs"),
    [
        ("paper", 459), ("grid", 973), ("small-graphs", 72), ("hard", 340), ("scaled-down", 1728),
        ("highs-random", 30 * 8), ("highs-densest", 6 * 8), ("cbc-ladder", 4 * 3 * 6 * 9),
        ("cplex-graphs-5s", 19 * 4 * 8), ("cbc-graphs-5s", 19 * 8 * 8),
    ],
)  # fmt: skip
def test_the_bundled_plans_have_the_expected_size(name, runs):
    if name.startswith("cplex"):
        pytest.importorskip("cplex")
    assert len(planned(name, allow_missing=True).runs) == runs


@pytest.mark.parametrize("parts", [("highs-random", "highs-densest"), ("cbc-n100", "cbc-n200")])
def test_a_solver_s_two_random_experiments_are_the_talk_s_36(parts):
    def matrices(plan):
        return {run.entry.key for run in plan.runs}

    first, second = (matrices(planned(name)) for name in parts)
    assert not first & second
    assert first | second == matrices(planned(instances=["paper-random"]))


def test_every_bundled_configuration_reads():
    assert all(configure(path.stem, {}).instances for path in CONFIGS.glob("*.toml"))


def test_defaults_and_overrides():
    assert configure(None, {}).folder == Path("results/local/quick")
    alone = configure(None, {"instances": ["bsu:n=5"]})
    assert (alone.time_limit, alone.bound_time_limit, alone.job_count) == (60, 300, 1)
    assert len(planned(instances=["bsu:n=5", "dimacs:keller4"]).runs) == 8 + 9
    changed = configure("paper", {"instances": ["bsu:n=5"], "jobs": 3})
    assert (changed.instances, changed.time_limit, changed.job_count) == (("bsu:n=5",), 3600, 3)


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_case_spaces_encodings_and_relative_paths(tmp_path, encoding):
    for folder, diagonal in (("a", 1), ("b", 2)):
        (tmp_path / folder).mkdir()
        saved(tmp_path / folder / "q", [[diagonal, 0], [0, 1]])
    text = 'Instances = ["a/q.npy", "b"]\r\nSOLVER = " HiGHS "\r\n"Time Limit" = 5\r\n'
    text += 'vis = true\r\nout = "o"'
    (tmp_path / "my.toml").write_bytes(text.encode(encoding))
    plan = planned(tmp_path / "my.toml")
    assert [(e.name, e.spec) for e in plan.instances] == [
        ("a/q.npy", "../a/q.npy"),
        ("b/q.npy", "../b/q.npy"),
    ]
    assert {(s.solver, s.time_limit, s.vis) for s in plan.settings if s.bound} == {
        ("highs", 5, "on")
    }


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("timelimt = 5", "my.toml: unknown key 'timelimt'; did you mean 'time_limit'"),
        ("time_limit = ", "my.toml: .*line 2"),
        ("time_limit = 'long'", "time_limit: expected a positive number"),
        ("time_limit = nan", "time_limit: expected a positive number"),
        ("time_limit = 1e300", "largest limit"),
        (r'plugins = "C:\Users\me.py"', "line 2.*single quotes"),
        (r'out = "data\mine"', "line 2.*single quotes"),
        (r'out = "C:\temp\new"', "control character.*single quotes"),
        ("jobs = 0", "jobs: expected a whole number"),
        ("jobs = true", "jobs: expected a whole number"),
        ("solvers = ['higs']", "did you mean 'highs'"),
        ("solvers = []", "solvers: the list is empty"),
        ("solver = 'cbc'\nsolvers = ['cbc']", "given twice"),
        ("vis = 'bot'", "did you mean 'both'"),
        ("formulation = 'min-max'", "did you mean 'minmax'"),
        ("formulation = 'ilp'", "the ILP is for graphs"),
        ("[options.cbcc]\ncuts = 'off'", "did you mean 'cbc'"),
        ("[options]\ncuts = 'off'", r"\[options.cbc\]"),
        ("[variants.x]\nsolver = 'higs'", "variants.x: .*did you mean 'highs'"),
        ("[variants.cbc]\nsolver = 'highs'", "'cbc' is taken"),
        ("[variants.x]\npresolve = 'off'", "variants.x: unknown key 'presolve'"),
        pytest.param("x = " + "[" * 50_000, "nested too deeply", id="deep lists"),
        pytest.param("a." * 200_000 + "a = 1", "nested too deeply", id="deep keys"),
        ("repeats = 1_000_000_000", "the largest is 200,000"),
    ],
)
def test_a_bad_configuration_names_its_fault(tmp_path, line, message):
    (tmp_path / "my.toml").write_text(f"instances = ['bsu:n=5']\n{line}\n")
    with pytest.raises(InputError, match=message):
        planned(tmp_path / "my.toml")


def test_a_formulation_that_a_solver_cannot_take_is_left_out_with_a_warning():
    with pytest.warns(UserWarning, match="left out: the formulation qp"):
        plan = planned(instances="bsu:n=5", formulations=["xvz", "qp"])
    assert [(s.formulation, s.bound, s.vis) for s in plan.settings] == [("xvz", "", "")]
