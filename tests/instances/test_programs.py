"""A quadratic program in a file is read as it is written, or refused with the reason."""

from fractions import Fraction as F

import numpy as np
import pytest

from stqpbench import InputError
from stqpbench.instances import load_one
from tests.exact.enumeration import exact_minimum
from tests.instances.reading import FILES, loaded
from tests.support import SHARED, enumerated_minimum, needs_shared

H = np.array([[8.0, 2, 0], [2, 6, -2], [0, -2, 4]])
QUADPROG = {"H": H, "f": [-0.5, -0.25, -2], "Aeq": [[1, 1, 1]], "beq": 1, "lb": [0, 0, 0]}
MINIMUM = -0.6454326923
LP = "Minimize\n obj: 0.1 x + 3 + [ 8 x^2 + 0.3 x*y + 6 y^2 ]/2\nSubject To\n e: x + y = 1\nEnd\n"
MPS = (
    "NAME t\nOBJSENSE MAXIMIZE\nROWS\n N obj\n E e\nCOLUMNS\n x obj 0.1 e 1\n y e 1\n"
    "RHS\n r e 1\n r obj -3\nQUADOBJ\n x x 8\n x y 0.15\n y y 6\nENDATA\n"
)
FOLDED = np.array([[F("7.1"), F("3.125")], [F("3.125"), 6]])
QPLIB = (FILES / "tiny.qplib").read_text()


def quadprog(folder, **changes):
    np.savez(folder / "p.npz", **{k: v for k, v in (QUADPROG | changes).items() if v is not None})
    return load_one(str(folder / "p.npz")).problem


def test_quadprog_s_half_and_linear_term_count():
    problem = load_one(str(FILES / "quadprog-empty-a.mat")).problem
    assert enumerated_minimum(problem.q) == pytest.approx(MINIMUM, abs=1e-10)


@pytest.mark.parametrize(
    "changes",
    [
        {"Aeq": [[-2, -2, -2]], "beq": -2, "ub": [1, 5, np.inf]},
        {"lb": None, "A": -np.eye(3), "b": [0, 0, 0]},
        {"Aeq": None, "beq": None, "A": [[1, 1, 1], [-1, -1, -1], [1, 2, 3]], "b": [1, -1, 3]},
    ],
)
def test_other_ways_to_state_the_simplex(tmp_path, changes):
    minimum, _ = exact_minimum(quadprog(tmp_path, **changes).exact_matrix())
    assert minimum == pytest.approx(MINIMUM, abs=1e-10)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"Aeq": [[1, 1, 0]]}, r"Aeq\(1,:\) lacks variable 3"),
        ({"Aeq": [[1, 1, -1]]}, "no constraint is a budget"),
        ({"Aeq": None, "beq": None}, "no constraint is a budget"),
        ({"lb": None}, "variable 1 may be negative"),
        ({"lb": None, "A": np.eye(3), "b": [1, 1, 1]}, "variable 1 may be negative"),
        ({"Aeq": [[1, 1, np.inf]]}, "infinite"),
        ({"ub": [1, 1, np.nan]}, "not a number"),
        ({"f": [1, 2]}, "f has the shape"),
    ],
)
def test_what_makes_a_program_not_standard(tmp_path, changes, message):
    with pytest.raises(InputError, match=message):
        quadprog(tmp_path, **changes)


def test_an_unused_variable_is_named(tmp_path):
    with pytest.raises(InputError, match="also holds cons"):
        quadprog(tmp_path, cons=5)


def test_lp_with_a_constant_as_gurobi_writes_it(tmp_path):
    text = LP.replace("+ 3 +", "+ 1 + 2 Constant +").replace("End", "Bounds\n Constant = 1\nEnd")
    instance = loaded(tmp_path, text, "p.lp", rational=True)
    assert np.array_equal(instance.problem.exact_matrix(), FOLDED)
    assert (instance.problem.maximize, instance.problem.labels) == (False, ("x", "y"))


@pytest.mark.parametrize(
    "text",
    [
        LP.replace("\n", "\r"),
        LP.replace("\n", " ").lower(),
        LP.replace("0.3 x*y", "1e19 x*y + 0.3 y * x - 10000000000000000000 x*y"),
        LP.replace("x + y = 1", "2 x + 2 y - 1 >= 1\n -x - y >= -1"),
        LP.replace("y", "GEN").replace("End", "Bounds\n GEN <= 1e30\nEnd"),
        *(
            text.replace("OBJSENSE MAXIMIZE\n", "")
            for text in (
                MPS.replace("OBJSENSE MAXIMIZE\n", "").replace("\n", "\r"),
                "* a long comment\n" * 5000 + MPS.replace("ROWS\n", "rows\n* objective\n"),
                MPS.replace(" y e 1", " y e 1 $ the second"),
                MPS.replace("ROWS\n", "OBJNAME\n obj\nROWS\n N other\n").replace(
                    "y e", "y other 5 e"
                ),
                MPS.replace("QUADOBJ", "ENDATA\nNAME t\nQUADOBJ"),
            )
        ),
    ],
    ids=lambda text: text[:12],
)
def test_one_program_in_many_spellings(tmp_path, text):
    problem = loaded(tmp_path, text, "p.lp" if text[0] in "Mm" else "p").problem
    assert np.array_equal(problem.exact_matrix(), FOLDED)
    assert np.allclose(problem.q, FOLDED.astype(float), rtol=1e-15)


def test_pyomo_fixes_its_constant_by_a_row(tmp_path):
    text = LP.replace("+ 3 +", "+ 3 ONE_VAR_CONSTANT +").replace(
        "End", " ONE_VAR_CONSTANT = 1.0\nEnd"
    )
    problem = loaded(tmp_path, text, "p.lp").problem
    assert np.array_equal(problem.exact_matrix(), FOLDED)
    assert problem.labels == ("x", "y")


def test_mps_with_a_sense_on_one_line(tmp_path):
    instance = loaded(tmp_path, MPS, "p")
    assert instance.problem.maximize
    assert np.allclose(instance.problem.q, -FOLDED.astype(float), rtol=1e-15)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (LP.replace("End", "Binary\n y\nEnd"), "'y' is not continuous"),
        (LP.replace("]/2", "]"), "not followed by `/ 2`"),
        (LP.replace("+ 3 +", "3 +"), "line 2: expected . or -"),
        (LP.replace("= 1", "= 1 - y"), "line 4: expected only a number"),
        (LP.replace("0.3 x", "1e99999999999 x"), "exponents up to"),
        (LP.replace("End", "SOS\n s: S1:: x:1 y:2\nEnd"), "section 'SOS'"),
        (MPS.replace("QUADOBJ", "quadobj").replace("ENDATA", " y x 0.15\nENDATA"), "both orders"),
        (MPS.replace("QUADOBJ", "QMATRIX"), "one order"),
        (MPS.replace(" y e 1", " y f 1"), "line 8: 'f' is not among the ROWS"),
        (LP.replace("End", " q: [ x^2 ] <= 0.5\nEnd"), "it has quadratic constraints"),
        (LP.replace("End", ""), "cut short"),
        (MPS.replace("ENDATA", " y x 0.15\nENDATA"), "both orders"),
        (QPLIB.replace("QCL", "QBL"), "integer variables"),
        (QPLIB.replace("QCL", "QCB"), "no constraint but bounds"),
        (QPLIB.replace("2 # variables", "2000000000"), "largest"),
        (QPLIB.partition("0 # lb")[0], "cut short"),
        (" 2\n .01 .2\n .02 .1\n 1 1 1.0\n 1 2 0.0\n", "OR-Library.*cut short"),
    ],
    ids=lambda value: value[:24],
)
def test_a_refusal_names_the_cause(tmp_path, text, message):
    with pytest.raises(InputError, match=message):
        loaded(tmp_path, text, "p.txt")


def test_qplib_counts_an_entry_off_the_diagonal_once(tmp_path):
    assert loaded(tmp_path, QPLIB, "p.qplib").problem.q.tolist() == [[4, 1], [1, 3]]
    text = QPLIB.replace("minimize", "maximize").replace("1e308", "1.79769313486232E+308")
    instance = loaded(tmp_path, text.replace("0 # others\n0 #", "1\n2 0.2\n10 #"), "p.qplib")
    assert instance.problem.maximize
    assert (-instance.problem.exact_matrix()).tolist() == [[14, F("11.1")], [F("11.1"), F("13.2")]]


@pytest.mark.filterwarnings("ignore:.*mean returns")
def test_an_or_library_portfolio(tmp_path):
    text = " 2\n .01 .2\n .02 .1\n 1 1 1.0\n 1 2 -.5\n 2 2 1.0\n"
    covariance = loaded(tmp_path, text, "port.txt").problem.exact_matrix()
    assert (100 * covariance).tolist() == [[4, -1], [-1, 1]]


@needs_shared
def test_public_programs():
    with pytest.warns(UserWarning, match="mean returns are not used"):
        q = load_one(str(SHARED / "data/as-found/port1.txt")).problem.q
    assert np.allclose(q, np.loadtxt(SHARED / "data/portfolio/port1-covariance.csv", delimiter=","))
    q = load_one(str(SHARED / "data/as-found/ex2_1_9.mat")).problem.q
    assert enumerated_minimum(q) == pytest.approx(-0.375)
