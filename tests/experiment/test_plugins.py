"""A researcher's own formulation, bound or solver is run and judged like ours."""

import pickle
import shutil
import sys
import textwrap

import numpy as np
import pytest

from stqpbench import InputError
from stqpbench import plugin as decorators
from stqpbench.experiment.config import configure
from stqpbench.experiment.planning import plan_experiment
from stqpbench.experiment.runner import Runner
from stqpbench.problem.problem import Problem
from stqpbench.solving.components import components
from stqpbench.solving.plugins import read_plugins
from tests.support import invoke, plugin_file, read_rows, run_rows, saved


def test_the_worked_example_joins_the_grid_and_the_tables(tmp_path):
    done = invoke("run", "plugin-example", "--jobs", 2, "--out", tmp_path)
    assert done.exit_code == 0, done.stderr
    rows = read_rows(tmp_path)
    assert [row["status"] for row in rows] == ["optimal"] * 2 * (3 * 3 + 1)
    for name in ("compact", "spectral", "enumerate"):
        assert name in done.stdout
        assert name in (tmp_path / "tables.md").read_text()


LIARS = """
def vertex(n):
    return np.eye(n)[0]

bad_point = solver("bad_point")(lambda q, r: Answer("optimal", vertex(len(q)), q[0, 0]))
no_point = solver("no_point")(lambda q, r: Answer("optimal", np.ones(len(q)), q.min()))
bad_bound = solver("bad_bound")(lambda q, r: Answer("time_limit", None, q.max()))
denies = milp_solver("denies")(lambda model, r: Answer("infeasible"))
too_high = bound("too_high")(lambda q: -1.0)
too_loose = formulation("too_loose")(lambda model: None)
"""


def test_lies_are_caught_and_fail_the_command(tmp_path):
    solvers = [f"--solver={name}" for name in ("bad_point", "no_point", "bad_bound", "denies")]
    flags = ["--formulation", "kkt", "--bound", "l1", "--vis", "off", "--out", tmp_path / "o"]
    done = invoke(
        "run", "-i", "bsu:n=5", "--plugin", plugin_file(tmp_path, LIARS), *solvers, *flags
    )
    assert done.exit_code == 1
    assert [row["status"] for row in read_rows(tmp_path / "o")] == ["wrong"] * 4
    assert done.stdout.count("wrong: bsu:n=5") == 4
    assert invoke("verify", tmp_path / "o").exit_code == 0


@pytest.mark.parametrize(("formulation", "bound"), [("minmax", "too_high"), ("too_loose", "l1")])
def test_a_false_bound_or_model_is_caught(tmp_path, formulation, bound):
    keys = {"formulations": formulation, "bounds": bound, "solvers": "cbc", "vis": "off"}
    (row,) = run_rows(
        tmp_path / "o", instances="bsu:n=5", plugins=plugin_file(tmp_path, LIARS), **keys
    )
    assert row["status"] == "wrong"


def test_a_milp_solver_may_go_through_pulp(tmp_path):
    plugin = plugin_file(
        tmp_path,
        """
        import pulp

        @milp_solver("mine")
        def mine(model, request):
            model.lp.solve(pulp.HiGHS(msg=False, gapAbs=model.gap, gapRel=0))
            bound = model.lp.solverModel.getInfo().mip_dual_bound
            return Answer("optimal", [x.value() for x in model.x], bound)
        """,
    )
    rows = run_rows(
        tmp_path / "o", instances="bsu:n=6", plugins=plugin, solvers="mine", bounds="l1"
    )
    assert [row["status"] for row in rows] == ["optimal"] * 4


@pytest.mark.parametrize(
    ("body", "message"),
    [
        ("1/0", "plugin.py: line 4: ZeroDivisionError"),
        ("def (", "plugin.py: SyntaxError.*line 4"),
        ("", "defines nothing"),
        ("b = bound('l1')(min)", "'l1' is taken"),
        ("b = formulation('qp')(min)", "'qp' is taken"),
        ("for k in 1, 2: bound('b')(min)", "'b' is taken"),
        ("b = bound('../x')(min)", "use letters"),
    ],
)
def test_a_broken_plugin_is_refused_with_its_cause(tmp_path, body, message):
    with pytest.raises(InputError, match=message):
        run_rows(tmp_path / "o", instances="bsu:n=5", plugins=plugin_file(tmp_path, body))


def test_a_plugin_supplies_inequalities_and_a_family_to_every_command(tmp_path):
    body = """
    @inequalities("pairs")
    def pairs(model):
        model.lp.addConstraint(sum(model.y) <= 2)

    @family("diagonal")
    def diagonal(n: int, seed: int):
        return np.diag([1.0 + seed] * n)
    """
    plugin = ["--plugin", plugin_file(tmp_path, body)]
    keys = {"plugins": plugin[1], "formulations": "kkt", "bounds": "l1"}
    rows = run_rows(tmp_path / "o", instances="diagonal:n=2..3,seed=1", **keys)
    assert [(row["parameters"], row["vis"], row["n_vis"], row["status"]) for row in rows] == [
        *[("n=2", vis, count, "optimal") for vis, count in (("off", 0), ("on", 0), ("pairs", 1))],
        *[("n=3", "off", 0, "optimal"), ("n=3", "on", 0, "optimal"), ("n=3", "pairs", 1, "wrong")],
    ]
    assert "0 runs checked, 6 unchecked" in invoke("verify", tmp_path / "o").stdout
    assert "6 runs checked, 0 unchecked" in invoke("verify", tmp_path / "o", *plugin).stdout
    model = ["diagonal:n=2,seed=1", *plugin, "--vis", "pairs"]
    assert "with pairs" in invoke("solve", *model, "--solver", "cbc").stdout
    assert invoke("export", *model, "-o", tmp_path / "new" / "model.lp").exit_code == 0
    assert "y1 + y2 <= 2" in (tmp_path / "new" / "model.lp").read_text()


def write(folder, **files):
    for name, text in files.items():
        path = folder / f"{name.replace('__', '/').replace('/init', '/__init__')}.py"
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_text(textwrap.dedent(text))
    return folder / "mine.py"


def loaded(*sources):
    """The value and the fingerprint of each bound, after a journey to a worker."""
    components.cache_clear()
    known = components(pickle.loads(pickle.dumps(read_plugins(sources))))
    return {
        name: (known.bounds[name].compute(Problem(np.eye(2)), 1).value, fingerprint)
        for name, fingerprint in known.fingerprints.items()
    }


HEADER = "import functools, dataclasses, importlib\nfrom stqpbench.plugin import bound\n"
IMPORTS = {
    "top": "from helper import K\nb = bound('b')(lambda q: K)",
    "inside": "@bound('b')\ndef b(q):\n    import helper\n    return helper.K",
    "relative": "from . import helper\nb = bound('b')(lambda q: helper.K)",
    "package": "import lib.deep\nb = bound('b')(lambda q: lib.deep.value())",
    "bare folder": "from bare import part\nb = bound('b')(lambda q: part.K)",
    "by text": "b = bound('b')(lambda q: importlib.import_module('helper').K)",
    "declared in a helper": "import declares",
    "circular": "import circle\nb = bound('b')(lambda q: circle.value())\nfrom helper import K",
}
BESIDE = {
    "lib__init": "",
    "lib__deep": "def value():\n    from .leaf import K\n    return K",
    "lib__leaf": "from helper import K",
    "bare__part": "from helper import *",
    "declares": HEADER + "import helper\nbound('b')(lambda q: helper.K)",
    "circle": "import mine\ndef value():\n    return mine.K",
}


@pytest.mark.parametrize("body", IMPORTS.values(), ids=IMPORTS)
def test_the_files_that_a_plugin_imports_are_its_code_and_no_others(tmp_path, body):
    mine = write(tmp_path / "a", mine=HEADER + body, helper="K = -1", **BESIDE)
    (first,) = loaded(mine).values()
    write(tmp_path / "a", helper='"""Said."""\nK = -1  # a remark', unrelated="1/0", lib__other="")
    moved = (tmp_path / "a").rename(tmp_path / "b")
    assert loaded(moved / "mine.py") == {"b": first}
    (second,) = loaded(write(moved, helper="K = -2")).values()
    assert (first[0], second[0]) == (-1, -2)
    assert first[1] != second[1]
    assert "helper" not in sys.modules


def test_two_plugins_keep_their_own_helpers_in_a_worker_without_the_files(tmp_path):
    body = HEADER + IMPORTS["inside"]
    paths = [
        write(tmp_path / "in" / name, mine=body.replace("'b'", repr(name)), helper=f"K = {k}")
        for name, k in (("a", -1), ("b", -2))
    ]
    keys = {"instances": saved(tmp_path / "q", np.eye(2)), "formulations": "minmax", "vis": "off"}
    config = configure(
        None, {"plugins": paths, "bounds": ["a", "b"], "out": tmp_path / "o", **keys}
    )
    experiment = plan_experiment(config)
    shutil.rmtree(tmp_path / "in")
    assert [run.lower for run in Runner(experiment).run().runs] == [-1, -2]


def test_a_component_that_two_plugins_import_runs_once(tmp_path):
    other = HEADER + "import mine\nbound('c')(lambda q: -2)"
    mine = write(tmp_path, mine=HEADER + "bound('b')(lambda q: -1)", other=other)
    assert list(loaded(mine, tmp_path / "other.py")) == ["b", "c"]


SWEEPS = {
    "default": "for k in KS:\n    @bound(f'b{k}')\n    def b(q, k=k): return -k",
    "late global": "def v(): return -k\nfor k in KS: bound(f'b{k}')(lambda q: v())",
    "late cell": "[bound(f'b{k}')(lambda q: -k) for k in KS]",
    "loop in a function": "def f():\n    for k in KS: bound(f'b{k}')(lambda q: -k)\nf()",
    "factory": "def f(k):\n    return bound(f'b{k}')(lambda q: -k)\nall_of_them = list(map(f, KS))",
    "partial": "def f(q, k): return -k\nfor k in KS: bound(f'b{k}')(functools.partial(f, k=k))",
    "object": "@dataclasses.dataclass\nclass B:\n    k: int\n    def __call__(self, q): "
    "return -self.k\nfor k in KS: bound(f'b{k}')(B(k))",
    "method": "class B:\n    def __init__(self, k): self.k = k\n    @functools.cached_property\n"
    "    def v(self): return -self.k\n    def f(self, q): return self.v\n"
    "for k in KS: bound(f'b{k}')(B(k).f)",
}


@pytest.mark.parametrize("body", SWEEPS.values(), ids=SWEEPS)
def test_a_sweep_runs_whole_and_a_new_factor_in_a_loop_leaves_the_others_alone(tmp_path, body):
    def swept(factors):
        return loaded(write(tmp_path, mine=f"{HEADER}KS = {factors}\n{body}"))

    before, after = swept([1, 2, 3]), swept([0, 1, 2, 4])
    assert [value for value, _ in before.values()] == [-1, -2, -3]
    assert len({fingerprint for _, fingerprint in (before | after).values()}) == 5
    if "\nfor k in KS" in f"\n{body}":
        assert [after[name] for name in ("b1", "b2")] == [before[name] for name in ("b1", "b2")]


def test_a_sweep_in_a_notebook_keeps_each_round_s_values():
    cell = {"__name__": "__main__"}
    exec(f"{HEADER}made = []\nfor k in 1, 2: made.append(bound(f'b{{k}}')(lambda q: -k))", cell)
    assert [value for value, _ in loaded(*cell["made"]).values()] == [-1, -2]
    assert cell["k"] == 2


@pytest.mark.parametrize(
    "body",
    [
        "bound('b', version='{}')(lambda q: 0)",
        "import random\nrandom.seed({})\nbound('b')(lambda q: 0)",
        "from random import random\nrandom()\nbound('b')(lambda q: {} * random())",
        "import numpy as np\ng = np.random.default_rng()\nbound('b')(lambda q: {} * g.random())",
        "import numpy as np\nA = np.full(9999, {})\nbound('b')(lambda q: A[0])",
        "import threading\nL = [threading.Lock(), {}]\nbound('b')(lambda q: L[1])",
        "import helper\nold = vars(helper).setdefault('K', {})\nbound('b')(lambda q: helper.K)",
        "import random\ndef f(): random.seed({})\nf()\nbound('b')(lambda q: 0)",
        "import random\nfor k in 1,:\n    _ = random.seed({})\n    bound('b')(lambda q: 0)",
        "import random\nS = [{}]\nrandom.seed(S[0] or 0)\nfor k in S: bound('b')(lambda q: 0)",
        "for k in [{}]: bound('b')(lambda q: eval('k'))",
        "K = {}\nbound('b')(lambda q: globals()['K'])",
        "@functools.cache\ndef f(): return {}\nbound('b')(lambda q: f())",
        "class A:\n    K = {}\nclass B(A): pass\nbound('b')(lambda q: B.K)",
        "import pathlib\nHERE = pathlib.Path(__file__).parent\nbound('b')(lambda q: HERE and {})",
    ],
)
def test_a_fingerprint_is_steady_and_follows_an_edit(tmp_path, body):
    a, b, c = (
        loaded(write(tmp_path / name, mine=HEADER + body.format(k), helper=""))["b"][1]
        for name, k in zip("abc", (1, 1, 2), strict=True)
    )
    assert a == b != c


def test_a_sweep_that_changes_one_object_in_place_is_warned_of(tmp_path):
    body = "P = {}\nfor k in 1, 2:\n    P['k'] = k\n    bound(f'b{k}')(lambda q: -P['k'])"
    with pytest.warns(UserWarning, match="b2 has the same code and parameters as b1"):
        loaded(write(tmp_path, mine=HEADER + body))


def test_every_decorator_takes_a_version():
    for name in ("formulation", "inequalities", "bound", "solver", "milp_solver", "family"):
        made = (getattr(decorators, name)("mine", version=v)(lambda: None) for v in "12")
        assert len({each.fingerprint for each in read_plugins(made)}) == 2


def test_an_error_in_a_helper_names_its_file_and_line(tmp_path):
    with pytest.raises(InputError, match=r"mine\.py: helper\.py, line 2: ZeroDivisionError"):
        loaded(write(tmp_path, mine="import helper", helper="\n1/0"))


SOS = """
@formulation("WithSOS")
def with_sos(model):
    for j, x in enumerate(model.x):
        s = model.lp.add_variable(f"s{j}", 0)
        model.lp.addConstraint(model.row(j) - model.value - s == 0)
        if j % 2:
            model.lp.sos1[j] = {x: 1, s: 2}
        else:
            model.lp.addConstraint(s <= model.big_m(j) * (1 - model.y[j]))
"""


def test_sos_sets_are_solved_by_cbc_and_refused_for_highs_before_any_run(tmp_path):
    keys = {"plugins": plugin_file(tmp_path, SOS), "formulations": "WITHsos", "bounds": "l1"}
    keys |= {"instances": "nowak:n=18,density=0.5,seed=1..3", "vis": "off"}
    assert [row["status"] for row in run_rows(tmp_path / "cbc", **keys)] == ["optimal"] * 3
    with pytest.raises(InputError, match="formulation withsos: highs has no SOS sets"):
        run_rows(tmp_path / "highs", solvers="highs", **keys)
    assert not (tmp_path / "highs").exists()
