"""All of a file and every flag is used or harmless. A refusal's advice is tried, and must work."""

import json
import shlex
import shutil
from pathlib import Path

import networkx as nx
import numpy as np
import pandas as pd
import pytest
import scipy.io
from scipy.optimize import LinearConstraint

import stqpbench
from stqpbench import InputError
from stqpbench.results.verify import verify
from tests.support import invoke, read_rows

NAMES = ["gold", "oil", "bonds", "cash"]
COV = pd.DataFrame(np.diag([4, 8, 2, 1]), NAMES, NAMES)
C = pd.Series([0, 0, 0, 3], NAMES)
CASH = pd.DataFrame({"name": ["liquidity"], "cash": [1], "upper": [0.2]})
BONDS = pd.DataFrame({"name": ["duration"], "bonds": [1], "upper": [0.3]})
# By hand: the weights that no cap holds are inversely proportional to the variances.
FREE, CASH_CAPPED, BOTH_CAPPED, WITH_C = 8 / 15, 27 / 35, 133 / 150, 8 / 7


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    COV.to_csv("cov.csv")


def answer(command):
    done = invoke("solve", *shlex.split(command), "--json")
    assert done.exit_code == 0, done.stderr
    found = json.loads(done.stdout)
    return pytest.approx(found.get("weight", found["objective"]), rel=1e-9)


def refusal(command):
    done = invoke(*shlex.split(command))
    assert done.exit_code == 2, done.output
    return done.stderr


def write(text, name="f.csv"):
    Path(name).write_text(text.replace("/", "\n") + "\n", "utf-8")


def workbook(name="f.xlsx", **sheets):
    with pd.ExcelWriter(name) as book:
        for title, frame in sheets.items():
            frame.to_excel(book, sheet_name=title, index="name" not in frame)


@pytest.mark.parametrize(
    ("text", "minimum"),
    [
        ("name,cash,upper/,1,0.2", CASH_CAPPED),
        ("name,cash,upper,remark/liquidity,1,20%,agreed; 3 March", CASH_CAPPED),
        ("Limits, 2024//rule;cash;upper/Top 10;1;0,2/Source: the board", CASH_CAPPED),
        ("cash upper/1 0.2", CASH_CAPPED),
        ("asset,upper/cash,0.2/bonds,0.4", 59 / 75),
        (",fund,upper/0,CASH,0.2/1,Bonds,0.3", BOTH_CAPPED),
        ("asset,lower,upper/gold,0.1,0.5/oil,0.2,0.5/bonds,0,0.5/cash,0,0.2", 0.84),
        ("name,gold,oil,bonds,cash,upper/safe,False,False,True,TRUE,0.5", 5 / 6),
        ("name,gold,bonds,upper/years,2,7,10", FREE),
    ],
)
def test_constraints_that_have_one_reading(text, minimum):
    write(text)
    assert answer("cov.csv --constraints f.csv") == minimum


@pytest.mark.parametrize(
    ("text", "words", "edit"),
    [
        ("name,cash,upper/a,1,20", "line 2, column 'upper'|20% or 0.2", ("20", "20%")),
        ("asset,upper/cash,20", "20% or 0.2", ("20", "0.2")),
        ("cash,upper,limit/1,0.2,<=9%", "column 'limit'|`remark`", ("limit", "remark")),
        ("cash,upper,state/1,0.2,Off", "column 'state'|`remark`", ("state", "remark")),
        ("state,name,cash,upper/Off,a,1,0.2", "column 'state'", ("state", "comment")),
        ("cash,bnods,upper/1,FALSE,0.2", "did you mean 'bonds'", ("bnods", "bonds")),
        ("csah,upper/x,0.2", "did you mean 'cash'", ("csah,upper/x", "cash,upper/1")),
        ("zinc,cash,upper/TRUE,1,0.2", "unknown variable 'zinc'", ("zinc", "remark")),
        ("asset,upper/csah,0.2", "line 2|did you mean 'cash'", ("csah", "cash")),
        ("name,cash,upper/a,,0.2", "line 2|no coefficient", (",,", ",1,")),
        ("name,cash,oil,upper/a,1,,0.2/b,,1,/Total,1,1,0.2", "line 4 sums", ("/Total,1,1,0.2", "")),
        ("cash,lower,upper %/1,0,0.2", "'upper %'", (" %", "")),
        ("b,1,0.3/cash,upper/1,0.2", "line 1 is no title", ("b,1,0.3/", "")),
        ("name,cash,upper/#a,1,0.2", "line 2|a comment or a constraint", ("#", "")),
    ],
)
def test_constraints_that_are_in_doubt(text, words, edit):
    write(text)
    message = refusal("solve cov.csv --constraints f.csv")
    assert [part for part in ["f.csv", *words.split("|")] if part not in message] == []
    write(text.replace(*edit))
    assert answer("cov.csv --constraints f.csv") == CASH_CAPPED


def test_all_files_and_sheets_of_constraints_apply():
    CASH.to_csv("a.csv", index=False)
    BONDS.to_csv("b.csv", index=False)
    assert answer("cov.csv --constraints a.csv --constraints b.csv") == BOTH_CAPPED
    workbook(Notes=pd.DataFrame({"name": ["as of 2024"]}), One=CASH, Two=BONDS)
    assert answer("cov.csv --constraints f.xlsx") == BOTH_CAPPED
    workbook(One=CASH, Two=BONDS.rename(columns={"upper": "max"}))
    assert "sheet 'Two': no header" in refusal("solve cov.csv --constraints f.xlsx")
    workbook(Q=COV, Limits=CASH)
    assert "--constraints" in refusal("solve f.xlsx")
    assert answer("f.xlsx --constraints ./f.xlsx") == CASH_CAPPED
    by_asset = pd.DataFrame({"upper": {"cash": 0.2, "bonds": 0.3}})
    dummies = pd.get_dummies(pd.Series(["a", "b"], ["cash", "bonds"])).T.assign(upper=[0.2, 0.3])
    for frame in (by_asset, dummies):
        assert stqpbench.solve(COV, constraints=frame).objective == pytest.approx(BOTH_CAPPED)


@pytest.mark.parametrize(
    ("command", "words"),
    [
        ("solve cov.csv --max-weight 0.3 --max-weight=0.9", "--max-weight is given 2 times"),
        ("instances write cov.csv -o a.csv -o b.csv", "--output is given 2 times"),
        ("run -i cov.csv --header --no-header", "--no-header is given 2 times"),
        ("solve cov.csv --max-weight 30", "30% or 0.3"),
        ("solve cov.csv --buy-in 5", "5% or 0.05"),
        ("solve cov.csv --problem clique", "--problem does not apply"),
        ("solve cov.csv --vertices 4", "--vertices does not apply"),
        ("bounds bsu:n=5 --triangle average", "--triangle does not apply"),
        ("run -i cov.csv -i bsu:n=5 --problem clique", "--problem does not apply to any"),
    ],
)
def test_flags_that_would_be_dropped(command, words):
    assert words in refusal(command)


@pytest.mark.parametrize(
    ("text", "flag", "words"),
    [
        ("CASH.L,-1/BND,0/WTI,0/XAU,0", "--linear", "'CASH.L' is unknown"),
        ("gold,30/oil,30/bonds,30/cash,40", "--max-weight", "for cash, "),
        ("2,5/1,25/3,5/4,5", "--linear", "one number or two"),
    ],
)
def test_vectors_that_are_in_doubt(text, flag, words):
    write(text)
    assert words in refusal(f"solve cov.csv {flag} f.csv")


@pytest.mark.parametrize(
    ("text", "flags", "advice", "value"),
    [
        (",a,b/a,4,0.12/b,1.2,1", "", "--triangle average", (4 - 0.66**2) / (5 - 1.32)),
        ("a,b/1e-9,1e-9/3e-9,4e-9", "--triangle mirror", "--triangle average", 1e-9),
        ("0 1 1 0/1 0 0 0/0 1 0 0/0 0 0 0", "--problem clique", "--triangle average", 3),
        ("gene_a,gene_b/TP53,MDM2/MDM2,ATM", "--problem stable", "--header", 2),
        ("Ann Bo/Cy Di/Di Ed", "--problem stable", "--no-header", 3),
        ("0,1/2,3/1,2/1,3/0,2/0,3", "--problem clique", "--header", 3),
        ("0,1/2,3/1,2/1,3/0,2/0,3", "--problem clique", "--no-header", 4),
        ("101 102/102 103/103 104", "--problem stable", "--vertices listed", 2),
        ("101 102/102 103/103 104", "--problem stable", "--vertices 104", 102),
        ("id,a,b/1,1,2/2,2,3/3,1,3", "--problem clique", "--columns 2,3", 3),
        ("id,a,b/e1,x,y/e2,y,z/e3,x,z/e4,z,w", "--problem clique", "--columns 2,3", 3),
        ("1 2 1/2 3 1/1 3 1", "--problem stable", "--columns 1,2", 1),
        ("1 2/2 3", "--problem stable", "--columns 1,2", 2),
        ("source,target/Ann,Bo/Bo,Cy/ann,Cy", "--problem clique", "--vertices listed", 2),
        ("1 2/2 3/01 3/3 4", "--problem clique", "--vertices listed", 2),
    ],
)
def test_the_flag_that_a_refusal_names_settles_it(text, flags, advice, value):
    write(text)
    assert advice in refusal(f"solve f.csv {flags}")
    assert answer(f"f.csv {flags.replace('--triangle mirror', '')} {advice}") == value


@pytest.mark.parametrize(
    ("text", "flags", "value"),
    [
        (",a,b/a,4,0.3333333333333333/b,0.33333333333333337,1", "", 35 / 39),
        (",a,b,Total/a,4,1,0/b,1,2,0/Total,0,0,3", "--maximize", 4),
        ("101 102/102 103/103 104", "--problem clique", 2),
        ("gene_a,gene_b/TP53,MDM2/MDM2,ATM", "--problem clique", 2),
        ("node1,node2/node2,node3/node1,node3/node3,node4", "--problem clique", 3),
        ("v1 v2/v3 v4/v4 v5", "--problem stable", 3),
        ("0 1 7/1 2 5/2 3 9/3 4 2", "--problem stable", 3),
    ],
)
def test_where_every_sensible_reading_agrees(text, flags, value):
    write(text)
    assert answer(f"f.csv {flags}") == value


@pytest.mark.parametrize(
    ("text", "command", "words"),
    [
        ("1.200;300/300;2.400", "solve", "write 1200 or 1,200"),
        (",a,b,Total/a,4,1,5/b,1,2,3/Total,5,3,8", "solve", "'Total' sums up"),
        (",hawk,dove/hawk,-1,2/dove,0,1", "optima --local --maximize", "games are not solved"),
        ("101 102/102 103/103 104", "optima --local --problem clique", "--vertices"),
        ("4,1/1,2/c,1,2", "solve", "line 3 has numbers"),
        ("# 4 nodes, 6 edges/1 2/2 3/3 4", "solve --problem clique", "cut short"),
        ("Min/x/Subject To/x + y = 1/End/x <= 0.5", "solve", "follows `End`"),
    ],
)
def test_files_that_need_an_edit(text, command, words):
    write(text)
    assert words in refusal(f"{command} f.csv")


@pytest.mark.parametrize("name", ["f.npz", "f.xlsx"])
def test_a_file_s_own_linear_term_counts_once(name):
    np.savez("f.npz", Q=COV, c=C)
    workbook(Q=COV, c=C[::-1])
    assert answer(name) == WITH_C
    assert answer(f"{name} --linear {name}") == WITH_C
    assert "Q alone" in refusal(f"copositive {name}")


def test_arrays_that_would_be_dropped():
    for arrays, words in (({"Q": COV, "ub": C}, "holds ub"), ({"S": COV, "mu": C}, "vector mu")):
        np.savez("f.npz", **arrays)
        assert words in refusal("solve f.npz")
    assert answer("f.npz --linear f.npz") == WITH_C


@pytest.mark.filterwarnings("ignore:.*only Q is read")
@pytest.mark.parametrize("name", ["f.npz", "f.xlsx"])
def test_limits_beside_the_matrix_apply_or_are_refused(name):
    def save(title):
        caps = pd.Series([1, 1, 0.3, 0.2], NAMES)
        np.savez("f.npz", Q=COV, n=4, returns=np.ones((9, 4)), **{title: caps})
        workbook(Q=COV, Returns=pd.DataFrame(np.ones((9, 4))), **{title: caps})

    save("caps")
    assert "also holds caps" in refusal(f"solve {name}")
    save("max_weight")
    assert answer(name) == BOTH_CAPPED
    assert "needs the plain simplex" in refusal(f"bounds {name}")
    save("note_caps")
    assert answer(name) == FREE


def test_a_least_return_and_a_buy_in_beside_the_matrix():
    np.savez("f.npz", Q=COV, mean=[1, 1, 1, 0], least_return=0.8)
    assert answer("f.npz") == CASH_CAPPED
    np.savez("f.npz", Q=COV, buy_in=0.5)
    assert answer("f.npz") == 0.75
    np.savez("f.npz", Q=COV, least_return=0.8)
    assert "also holds least_return" in refusal("solve f.npz")


def test_a_maximum_is_not_written_as_a_minimum():
    Path("f.lp").write_text("Max\n [ 2 x^2 ]/2\nSubject To\n x + y = 1\nEnd\n")
    assert "asks for a maximum" in refusal("instances write f.lp -o q.csv")
    assert not Path("q.csv").exists()


def test_weights_that_are_not_there():
    (graph := nx.Graph()).add_nodes_from([("p", {"profit": 3}), ("q", {"profit": 4, "size": 2})])
    nx.write_graphml(graph, "g.graphml")
    assert "did you mean 'profit'" in refusal("solve g.graphml --problem stable --weight proft")
    assert "'p' has no 'size'" in refusal("solve g.graphml --problem stable --weight size")
    assert answer("g.graphml --problem stable --weight profit") == 7
    with pytest.raises(InputError, match="did you mean 'profit'"):
        stqpbench.solve(graph, weight="proft")


def test_an_array_is_a_quadratic_form_and_a_labelled_table_is_not():
    q = np.array([[4, 0.12], [1.2, 1]])
    for array in (q, pd.DataFrame(q), pd.DataFrame(q, [10, 20], [10, 20])):
        assert stqpbench.solve(array).objective == pytest.approx((4 - 0.66**2) / (5 - 1.32))
    with pytest.raises(InputError, match='triangle="average"'):
        stqpbench.solve(pd.DataFrame(q, ["a", "b"], ["a", "b"]))


@pytest.mark.parametrize("dtype", [np.float64, np.float32])
@pytest.mark.parametrize("n", [3, 10, 25])
def test_limits_that_meet_only_up_to_rounding(n, dtype):
    uneven = np.arange(1, n + 1, dtype=dtype) ** dtype(0.5)
    for shares in (np.full(n, 1 / n, dtype), uneven / uneven.sum()):
        expected = pytest.approx(float(shares @ shares), rel=1e-6)
        for bounds in ({"lb": shares}, {"lb": 0 * shares, "ub": shares}):
            np.savez("f.npz", H=2 * np.eye(n), Aeq=np.ones(n), beq=1, **bounds)
            assert stqpbench.solve("f.npz").objective == expected
        assert stqpbench.solve(np.eye(n), max_weight=shares).objective == expected
    even = np.full(n, 1 / n, dtype)
    for keywords in ({"buy_in": even[0]}, {"constraints": LinearConstraint(np.eye(n), even)}):
        assert stqpbench.solve(np.eye(n), **keywords).objective == pytest.approx(1 / n)
    np.savez("f.npz", H=2 * np.eye(n), Aeq=np.ones(n), beq=1, lb=even + dtype(1e-6))
    assert stqpbench.solve("f.npz").status == "infeasible"


def test_a_mat_file_keeps_its_single_precision():
    lb = np.full(10, 0.1, np.float32)
    scipy.io.savemat("f.mat", {"H": 2 * np.eye(10), "Aeq": np.ones(10), "beq": 1, "lb": lb})
    assert answer("f.mat") == 0.1


def test_a_folder_whose_files_were_read_on_a_guess_still_verifies():
    for name, copy in (("guessed", "old"), ("files", "files")):
        shutil.copytree(Path(__file__).parents[1] / "release" / name, copy)
    found, rows = verify(Path("old")), read_rows(Path("old"))
    assert (found.mismatches, found.unchecked, found.checked) == ([], [], len(rows))
    runs = stqpbench.load("old").rows.set_index("instance")
    assert runs.objective["maximise.lp"] == pytest.approx(3)
    assert runs.objective["ids.txt"] == pytest.approx(1 / 102)


def test_a_row_of_totals_is_no_edge_and_a_heading_s_percent_sign_is_not_dropped(tmp_path):
    (edges := tmp_path / "edges.csv").write_text("source,target\na,b\nb,c\nc,d\nd,a\nTotal,4\n")
    with pytest.raises(InputError, match="'Total'"):
        stqpbench.solve(edges, problem="stable")
    (caps := tmp_path / "caps.csv").write_text("cap (%)\n0.5\n0.9\n0.8\n")
    with pytest.raises(InputError, match="holds a %"):
        stqpbench.solve(np.eye(3), max_weight=caps)
