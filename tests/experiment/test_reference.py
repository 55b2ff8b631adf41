"""The user's own known optima, and the choices beyond the talk's grid."""

import numpy as np
import pytest

import stqpbench
from stqpbench import InputError, InputWarning
from stqpbench.experiment.config import configure
from stqpbench.experiment.planning import plan_experiment
from stqpbench.experiment.publish import publish
from stqpbench.experiment.reference import read_reference
from stqpbench.results.merge import load_results
from stqpbench.results.verify import verify
from tests.support import enumerated_minimum, plugin_file, run_rows, saved

SPEC = "nowak:n=8,density=0.5,seed=1"


def planned(**keys):
    return plan_experiment(configure(None, keys)).plan


@pytest.mark.parametrize(
    "text",
    [
        f'instance,objective\n"{SPEC}",-1.5\nq.npy,0.25\n',
        f"Known optima\n\nObjective;Remark;Instance\n-1,5;ours;{SPEC.upper()}\n0,25;;data/q.npy\n",
        "instance\tobjective\nnowak:seed=1,n=8,density=.5\t-1.5\nQ\t.25\nanother\t3\nopen\t\n",
    ],
)
def test_a_table_as_people_write_it(tmp_path, text):
    (path := tmp_path / "optima.csv").write_text(text)
    plan = planned(instances=[SPEC, saved(tmp_path / "q", np.eye(4))], reference=path)
    assert [entry.given_optimum for entry in plan.instances] == [-1.5, 0.25]


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("name,value\nq,1\n", "the columns instance and objective"),
        (f"instance,objective\n{SPEC},-1.5\n", "double quotes"),
        ("instance,objective\nq,low\n", "line 2: the objective 'low'"),
        ("instance,objective\nq,1\nq,2\n", "line 3: q has had another"),
    ],
)
def test_a_doubtful_table_is_refused(tmp_path, text, cause):
    (path := tmp_path / "optima.csv").write_text(text)
    with pytest.raises(InputError, match=cause):
        read_reference(path)


def test_a_table_about_other_instances_is_refused():
    with pytest.raises(InputError, match="names none of the instances"):
        planned(instances=SPEC, reference={"other": 1})


def test_a_given_optimum_changes_no_status_and_a_point_refutes_it(tmp_path):
    problems = {"right": np.eye(2), "low": np.eye(4), "high": np.eye(5)}
    keys = {"instances": problems, "solvers": "exact", "out": tmp_path / "out"}
    with pytest.warns(InputWarning, match="the given reference"):
        rows = stqpbench.run(reference={"right": 0.5, "low": 0.1, "high": 0.3}, **keys)
    assert list(rows["status"]) == ["optimal"] * 3
    assert list(rows["reference"]) == pytest.approx([0.5, 0.25, 0.2])
    assert [origin.endswith("given") for origin in rows["reference_from"]] == [True, False, False]
    assert rows["message"][1].endswith("the given reference, 0.1, is better than this optimum")
    assert rows["message"][2].endswith("its point refutes the given reference, 0.3")
    publish(tmp_path / "out", tmp_path / "copy", with_files=True)
    assert verify(tmp_path / "copy").mismatches == []
    again = plan_experiment(configure(tmp_path / "copy", {})).plan
    assert [entry.given_optimum for entry in again.instances] == [0.5, 0.1, 0.3]


def test_the_talk_s_eight_settings_stay_the_default_and_both_means_off_and_on():
    def choices(**keys):
        return {(s.vis, s.upper) for s in planned(instances=SPEC, **keys).settings if s.vis}

    assert choices() == {("off", "off"), ("on", "off")}
    assert choices(vis="both", upper="both") == {
        (a, b) for a in ("off", "on") for b in ("off", "on")
    }
    assert choices(vis="strong", upper="off,start") == {("strong", "off"), ("strong", "start")}


def test_solve_takes_both_new_choices():
    q = np.random.default_rng(1).normal(size=(7, 7))
    q += q.T + 3 * np.eye(7)
    found = stqpbench.solve(q, solver="highs", vis="strong", upper="start")
    assert (found.status, found.objective) == ("optimal", pytest.approx(enumerated_minimum(q)))


USES_THE_LOCAL_SEARCH = """
from stqpbench.milp.formulations.minmax import _constrain

@formulation("started")
def started(model):
    _constrain(model)
    assert abs(model.start @ model.q @ model.start - model.upper) < 1e-9
    for y, mass in zip(model.y, model.start):
        y.setInitialValue(int(mass > 0))
"""


def test_a_plug_in_that_reads_the_local_search_pays_for_it_and_its_start_arrives(tmp_path):
    keys = {"instances": "nowak:n=40,density=0.75,seed=5", "bounds": "l1", "vis": "off"}
    keys |= {"solvers": "highs", "options": {"highs": {"mip_max_nodes": 0}}, "repeats": 2}
    plugins = [plugin_file(tmp_path, USES_THE_LOCAL_SEARCH)]
    run_rows(tmp_path / "out", formulations=["started", "minmax"], plugins=plugins, **keys)
    for run in load_results([tmp_path / "out"]).runs:
        is_started = run.formulation == "started"
        assert (run.objective == pytest.approx(run.local_value)) == is_started
        assert run.rest_s == pytest.approx(run.build_s + run.lower_s + is_started * run.upper_s)
