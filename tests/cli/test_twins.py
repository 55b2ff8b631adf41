"""Every command gives what its function in Python gives."""

import json
from fractions import Fraction

import numpy as np
import pytest

import stqpbench
from stqpbench.cli import COMMANDS
from tests.support import ROOT, invoke, read_rows

CASES, SAMPLES = ROOT / "tests" / "solving" / "cases", ROOT / "instances" / "samples"
PENALTY = CASES / "penalty.txt", {"linear": CASES / "penalty-linear.txt"}
pytestmark = pytest.mark.filterwarnings("ignore::stqpbench.InputWarning")

CALLS = [
    ("solve", *PENALTY),
    ("solve", PENALTY[0], PENALTY[1] | {"rational": True, "maximize": True}),
    ("solve", CASES / "maximise.lp", {}),
    ("solve", CASES / "maximise.lp", {"maximize": True, "rational": True}),
    ("solve", SAMPLES / "johnson8-2-4.clq", {"problem": "stable"}),
    ("solve", "nowak:n=60,density=0.75,seed=1", {"gap": 0.1}),
    ("solve", "bsu:n=5", {"solver": "highs", "formulation": "kkt", "vis": "on"}),
    ("optima", "bsu:n=8", {"local": True, "most": 20}),
    ("optima", PENALTY[0], PENALTY[1] | {"maximize": True}),
    ("optima", SAMPLES / "johnson8-2-4.clq", {"problem": "stable"}),
    ("copositive", CASES / "maximise.lp", {}),
    ("copositive", CASES / "clipped.txt", {"rational": True}),
    ("copositive", CASES / "unsymmetric.txt", {"triangle": "average"}),
    ("copositive", CASES / "penalty.txt", {}),
    ("copositive", SAMPLES / "johnson8-2-4.clq", {"problem": "stable"}),
]


def as_json(value):
    if hasattr(value, "keys"):
        return {key: as_json(each) for key, each in dict(value).items()}
    if isinstance(value, tuple | list | np.ndarray):
        return [as_json(each) for each in value]
    return str(value) if isinstance(value, Fraction) else value


def flags(keywords):
    for key, value in keywords.items():
        yield f"--{key.replace('_', '-')}"
        yield from () if value is True else [value]


@pytest.mark.parametrize(("name", "spec", "keywords"), CALLS)
def test_a_command_on_one_instance(name, spec, keywords):
    printed = json.loads(invoke(name, spec, *flags(keywords), "--json").stdout)
    returned = getattr(stqpbench, name)(spec, **keywords)
    printed.pop("seconds", None)
    assert printed == {key: as_json(getattr(returned, key)) for key in printed}


def test_run(tmp_path):
    keywords = {"solver": "exact", "repeats": 2}
    invoke(
        "run",
        "-i",
        CASES / "maximise.lp",
        "-i",
        "bsu:n=9",
        *flags(keywords),
        "--out",
        tmp_path / "a",
    )
    instances = [CASES / "maximise.lp", "bsu:n=9"]
    stqpbench.run(instances=instances, solvers="exact", repeats=2, out=tmp_path / "b")
    columns = ("run_id", "status", "objective", "best_bound", "nodes")
    first, second = ([[r[c] for c in columns] for r in read_rows(tmp_path / f)] for f in "ab")
    assert len(first) == 4
    assert first == second


def test_versus_and_report():
    folder = ROOT / "results" / "baseline"
    loaded = stqpbench.load(folder)
    sides = ("formulation=minmax", "formulation=kkt")
    printed = json.loads(
        invoke("versus", folder, "--first", sides[0], "--second", sides[1], "--json").stdout
    )
    returned = loaded.versus(*sides)
    for key in ("ratio", "low", "high", "pairs", "faster"):
        assert printed[key] == getattr(returned, key)
    for table in list(loaded.tables)[:3]:
        written = invoke("report", folder, "--format", "latex", "--table", table).stdout
        assert written.strip() == loaded.latex(table).strip()


def test_every_command_with_a_twin_is_compared():
    twins = {name for name in COMMANDS if name in stqpbench.__all__}
    assert twins <= {"run", *(name for name, _, _ in CALLS)}
