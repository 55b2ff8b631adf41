"""What a run is charged besides its solver, and the sign of its values."""

import pytest

from stqpbench.experiment.config import configure
from stqpbench.experiment.planning import plan_experiment
from stqpbench.experiment.runner import Runner
from stqpbench.results.verify import verify
from tests.support import plugin_file, run_rows

BURNING = """
from stqpbench.milp.formulations.minmax import _constrain

def burn(seconds):
    end = time.process_time() + seconds
    while time.process_time() < end:
        pass

@formulation("slow")
def slow(model):
    burn(0.2)
    _constrain(model)

@bound("floor")
def floor(q):
    burn(0.1)
    return q.min()
"""


def test_building_and_the_bound_are_charged_in_full_though_they_pass_the_limit(tmp_path):
    keys = {"formulations": "slow", "bounds": "floor", "vis": "off", "time_limit": 0.25}
    keys |= {"instances": "bsu:n=5", "plugins": [plugin_file(tmp_path, BURNING)]}
    config = configure(None, {"out": tmp_path / "out", "solvers": "highs", **keys})
    (run,) = Runner(plan_experiment(config)).run().runs
    assert run.rest_s == run.build_s + run.lower_s >= 0.3
    assert run.rest_cpu_s >= 0.3
    assert run.solve_cpu_s <= run.cpu_s - 0.2
    assert run.rest_cpu_models == {run.cpu_model}


def test_a_maximum_has_the_sign_that_solve_gives_it(tmp_path):
    model = tmp_path / "maximise.lp"
    model.write_text("Maximize\n obj: [ 4 a^2 + 6 b^2 ] / 2\nSubject To\n a + b = 1\nEnd\n")
    (row,) = run_rows(tmp_path / "out", instances=model, solvers="exact")
    values = [row[column] for column in ("objective", "best_bound", "local_value", "reference")]
    assert (row["sense"], values) == ("max", pytest.approx([3] * 4))
    assert verify(tmp_path / "out").mismatches == []
