"""A matrix as people really save it gives the same Q, or a refusal that says why."""

import gzip
import io
import re
import zipfile

import numpy as np
import pandas as pd
import pytest
import scipy.io
import scipy.sparse
from hypothesis import example, given
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays

from stqpbench import InputError
from stqpbench.instances import from_array, load_one, read_vector, vector_from_array, writers
from stqpbench.instances.readers import content
from stqpbench.instances.readers.numbers import plain_columns
from stqpbench.problem.problem import Problem
from tests.instances.reading import FILES, loaded

Q = np.array([[2, -0.5, 0.001], [-0.5, 1.25, 3], [0.001, 3, 4]])
PLAIN = "2 -0.5 0.001\n-0.5 1.25 3\n0.001 3 4\n"
NAMES = ("bonds", "big caps", "gold")


def read(folder, data, name="q.txt", **options):
    return loaded(folder, data, name, **options).problem


@pytest.mark.parametrize(
    "data",
    [
        PLAIN.replace(" ", "\t").replace("\n", "\t\r\n"),
        PLAIN.replace(" ", ", ").replace("\n", ",\n"),
        PLAIN.replace(" ", ";").replace(".", ","),
        PLAIN.replace("\n", "\r"),
        PLAIN.encode("utf-8-sig"),
        PLAIN.encode("utf-16"),
        gzip.compress(PLAIN.encode(), mtime=0),
        "# made by hand\n\n" + PLAIN.replace("\n", "\n% note\n\n", 1),
        "Covariance of 3 assets, 2024\n" + PLAIN,
        '"Covariance, unquoted\n' + PLAIN,
        "3\n" + PLAIN,
        PLAIN.replace(" ", "\t\t"),
        PLAIN.replace(".", ","),
        "\tFund 1\tFund 2\tFund 3\n"
        + "".join(
            f"Fund {k}\t" + "\t".join(row.split()) + "\n"
            for k, row in enumerate(PLAIN.splitlines(), 1)
        ),
        "2 -.5 1e-3\n−.5 +1.25 3.\n1D-3 0.3d1 4",
        "Q = [2 -0.5 0.001; -0.5 1.25 3;\n 0.001, 3, 4];",
        str(Q),
        str(Q.tolist()),
        pd.DataFrame(Q).to_csv(),
        '"","V1","V2","V3"\n"1",2,-0.5,0.001\n"2",-0.5,1.25,3\n"3",0.001,3,4\n',
    ],
)
def test_ordinary_text(tmp_path, data):
    assert np.array_equal(read(tmp_path, data).q, Q)


@pytest.mark.parametrize(
    "write",
    [
        lambda frame, path: frame.to_csv(path),
        lambda frame, path: frame.to_csv(path, index=False),
        lambda frame, path: frame.to_csv(path, sep=";", decimal=",", encoding="utf-8-sig"),
        lambda frame, path: frame.to_csv(path, sep=" ", index_label=False, quoting=2),  # as R does
        lambda frame, path: frame[list(reversed(NAMES))].to_csv(path),
        lambda frame, path: frame.assign(asset=frame.index).to_csv(path, index=False),
        lambda frame, path: frame.assign(asset=frame.index).to_csv(path, index=False, header=False),
        lambda frame, path: frame.iloc[:, ::-1].rename(columns=str.upper).to_csv(path),
        lambda frame, path: frame.to_excel(path.open("wb"), startrow=2, startcol=1),
    ],
)
def test_labels_are_kept(tmp_path, write):
    write(pd.DataFrame(Q, NAMES, NAMES), tmp_path / "q")
    problem = load_one(str(tmp_path / "q")).problem
    assert (problem.labels, problem.q.tolist()) == (NAMES, Q.tolist())


@pytest.mark.parametrize("title", ["", "Tokyo, in yen\n"])
@pytest.mark.parametrize("index", [False, True])
@pytest.mark.parametrize("n", [2, 3])
def test_numbers_as_names(tmp_path, title, index, n):
    names = ("7203", "6758", "9984")[:n]
    text = title + pd.DataFrame(Q[:n, :n], names, names).to_csv(index=index)
    problem = read(tmp_path, text, header=True)
    assert problem.labels == names
    assert np.array_equal(problem.exact_matrix().astype(float), Q[:n, :n])


def test_running_out_of_memory_is_a_message(tmp_path, monkeypatch):
    monkeypatch.setattr(np.lib.format, "read_array", lambda *_, **__: np.empty(2**58))
    with pytest.raises(InputError, match=r"q\.txt: there is not enough memory"):
        read(tmp_path, _npy(Q))


def test_a_line_break_in_a_label_becomes_a_space(tmp_path):
    names = ["long\nterm\nbonds", "big caps", "gold\nbars"]
    problem = read(tmp_path, pd.DataFrame(Q, names, names).to_csv())
    assert problem.labels == ("long term bonds", "big caps", "gold bars")
    assert np.array_equal(problem.q, Q)


def test_a_labelled_vector_follows_the_matrix(tmp_path):
    pd.Series([3.5, 1.5, 2.5], ["gold", "bonds", "big caps"], name="cost").to_csv(
        tmp_path / "c.csv"
    )
    assert read_vector(tmp_path / "c.csv", 3, NAMES).doubles.tolist() == [1.5, 2.5, 3.5]


@pytest.mark.parametrize(
    "text",
    [",0\ncc,-2\nbb,-0.25\naa,0\n", "Ticker,0\nAA,0\nBB,-0.25\nCC,-2\n", "AA,0\nCC,-2\nBB,-1/4\n"],
)
def test_a_series_under_any_header(tmp_path, text):
    (tmp_path / "c.csv").write_text(text)
    assert read_vector(tmp_path / "c.csv", 3, ("AA", "BB", "CC")).doubles.tolist() == [0, -0.25, -2]


@pytest.mark.parametrize(
    ("text", "labels", "message"),
    [
        ("Ticker,0\nAA,-0.5\nBB,-0.25\n", None, "only 2 of 3"),
        (",0\n0,-0.5\n1,-0.25\n", None, "only 2 of 3"),
        ("AA,1\nBB,2\nDD,3\n", ("AA", "BB", "CC"), "'DD' is unknown, and 'CC' is missing"),
        ("BB,1\nAA,2\nDD,3\n", ("AA", "BB", "CC"), "'DD' is unknown"),
        ("aa,1\nbb,2\ncx,3\n", ("AA", "BB", "CC"), "'cx' is unknown, and 'CC' is missing"),
        ("Ticker,cost\nAA,\nBB,2\nCC,3\n", None, "only 2 of 3 numbers, in the lines 3 to 4"),
        ("AA,1\nBB,2\nCC,(3)\n", None, "only 2 of 3 numbers, in the lines 1 to 2"),
        ("Ticker,cost\nAA,(1.0)\nBB,(2)\nCC,(3)\n", None, r"line 4 is 'CC,\(3\)'"),
        ("AA,1\nCC,3\n", ("AA", "BB", "CC"), "'BB' is missing"),
    ],
)
def test_a_vector_that_does_not_fit(tmp_path, text, labels, message):
    (tmp_path / "c.csv").write_text(text)
    with pytest.raises(InputError, match=message):
        read_vector(tmp_path / "c.csv", 3, labels)


@pytest.mark.parametrize(
    "style",
    ["%Y-%m-%d", "%Y-%m-%d %H:%M:%S", "%m/%d/%Y", "%d.%m.%Y", "%Y%m%d", "%d-%b-%y", "%b %Y"],
)
def test_prices_by_date_are_not_a_matrix(tmp_path, style):
    dates = pd.date_range("2024-01-31", periods=3, freq="ME", name="Date")
    prices = pd.DataFrame([[10, 20, 30], [11, 19, 33], [12, 21, 31]], dates, NAMES)
    for frame in (prices, prices.iloc[:, :2], prices.iloc[:2]):
        with pytest.raises(InputError, match="convert prices to returns"):
            read(tmp_path, frame.to_csv(date_format=style))
        with pytest.raises(InputError, match="convert prices to returns"):
            from_array(frame)
    contracts = pd.DataFrame(Q, dates, dates)
    assert np.array_equal(read(tmp_path, contracts.to_csv(date_format=style)).q, Q)


def test_a_short_vector_above_a_note(tmp_path):
    (tmp_path / "c.csv").write_text("AA,1\nBB,2\nSource: a survey\n")
    assert read_vector(tmp_path / "c.csv", 2).doubles.tolist() == [1, 2]


def test_a_table_is_no_vector():
    with pytest.raises(InputError, match="one row or column"):
        vector_from_array(pd.DataFrame(np.eye(2)), Problem(np.eye(4), labels=tuple("abcd")))


def test_numbers_as_labels_give_the_order():
    assert vector_from_array(pd.Series([1, 2, 3], [2, 0, 1]), Problem(Q)).doubles.tolist() == [
        2,
        3,
        1,
    ]


def test_only_symmetry_vouches_for_columns_with_other_labels(tmp_path):
    assert read(tmp_path, pd.DataFrame(Q, NAMES, list("abc")).to_csv()).labels == NAMES
    with pytest.raises(InputError, match="'a' is unknown, and 'bonds' is missing"):
        read(tmp_path, pd.DataFrame(Q[::-1], NAMES, list("abc")).to_csv(), triangle="average")


@given(
    rows=st.lists(
        st.lists(
            st.text("0123456789.-+eD,", min_size=1, max_size=4) | st.just("7"),
            min_size=1,
            max_size=3,
        ),
        min_size=1,
        max_size=2,
    )
)
@example(rows=[["1,5"], ["1D-3"]])
@example(rows=[["1", "2.5"], ["1", "2", "3"]])
@example(rows=[["1.2.3", "1-2"]])
@example(rows=[["1D-3", "-.5"]])
def test_part_of_a_number_is_never_read(rows):
    found = plain_columns("\n".join(map(" ".join, rows)).encode(), len(rows[0]))
    if found is not None:
        assert found.tolist() == [[float(cell.replace("D", "e")) for cell in row] for row in rows]


def test_padded_lines_are_read():
    assert plain_columns(b"  1\t 2  1D-3 \r\n3 4 -5\n\n", 3).tolist() == [
        [1, 2, 1e-3],
        [3, 4, -5],
    ]


def test_files_that_scipy_reads_too(tmp_path):
    text = "%%MatrixMarket matrix array unsigned-integer symmetric\n%\n3 3\n3\n1\n0\n2\n5\n4\n"
    expected = [[3, 1, 0], [1, 2, 5], [0, 5, 4]]
    assert read(tmp_path, text).q.tolist() == expected
    assert load_one(str(FILES / "big-endian.mat")).problem.q.tolist() == expected
    assert np.allclose(10 * load_one(str(FILES / "with-object.mat")).problem.q, expected)


def test_a_formula_counts_only_with_its_value(tmp_path):
    with pytest.raises(InputError, match=r"cell C1 .* no stored value"):
        load_one(str(FILES / "formulas.xlsx"))
    for value in ("0", "7"):  # XlsxWriter stores 0 for every formula
        with (
            zipfile.ZipFile(FILES / "formulas.xlsx") as old,
            zipfile.ZipFile(tmp_path / value, "w") as new,
        ):
            for name in old.namelist():
                new.writestr(
                    name, re.sub("<v ?/>|<v></v>", f"<v>{value}</v>", old.read(name).decode())
                )
    assert load_one(str(tmp_path / "7")).problem.q.tolist() == [[3, 1, 7], [1, 2, 7], [7, 7, 7]]
    with pytest.raises(InputError, match="no stored value"):
        load_one(str(tmp_path / "0"))


def _symmetric(a):
    return np.triu(a) + np.triu(a, 1).T


entries = st.floats(-1e100, 1e100) | st.integers(-3, 3).map(float)
symmetric = (
    st.integers(1, 6).flatmap(lambda n: arrays(float, (n, n), elements=entries)).map(_symmetric)
)
OTHERS_WRITERS = {
    "savetxt.txt": np.savetxt,
    "pandas.csv": lambda path, q: pd.DataFrame(q).to_csv(path),
    "comma.csv": lambda path, q: pd.DataFrame(q).to_csv(
        path, sep=";", decimal=",", float_format="%.17e"
    ),
    "array.mtx": lambda path, q: scipy.io.mmwrite(path, q, precision=17),
    "general.mtx": lambda path, q: scipy.io.mmwrite(path, q, precision=17, symmetry="general"),
    "sparse.mtx": lambda path, q: scipy.io.mmwrite(path, scipy.sparse.coo_array(q), precision=17),
    "fortran.npy": lambda path, q: np.save(path, np.asfortranarray(q).astype(">f8")),
    "named.npz": lambda path, q: np.savez(path, Q=q, mean=q[0]),
    "sparse.npz": lambda path, q: scipy.sparse.save_npz(path, scipy.sparse.csr_array(q)),
}


@pytest.mark.parametrize("name", OTHERS_WRITERS)
@given(q=symmetric)
@pytest.mark.filterwarnings("ignore:.*also holds mean")
def test_round_trip_from_other_programs(tmp_path_factory, name, q):
    path = tmp_path_factory.mktemp("trip") / name
    OTHERS_WRITERS[name](path, q)
    assert np.array_equal(load_one(str(path)).problem.q, q)


@given(q=symmetric)
def test_round_trip_through_a_workbook(tmp_path_factory, q):
    path = tmp_path_factory.mktemp("trip") / "q.xlsx"
    pd.DataFrame(q).to_excel(path, header=False, index=False)
    assert np.allclose(load_one(str(path)).problem.q, q, rtol=1e-15, atol=1e-300)


@pytest.mark.parametrize("suffix", ["txt", "csv", "tsv", "mtx", "npy", "npz", "csv.gz"])
@given(q=symmetric)
def test_round_trip_through_our_writers(tmp_path_factory, suffix, q):
    path = tmp_path_factory.mktemp("trip") / f"q.{suffix}"
    writers.write(Problem(q), path)
    assert np.array_equal(load_one(str(path)).problem.q, q)


def test_round_trip_through_matlab_s_format(tmp_path):
    writers.write(Problem(Q), tmp_path / "ours.mat")
    packed = {"A": scipy.sparse.csc_array(Q), "note": "x"}
    scipy.io.savemat(tmp_path / "packed.mat", packed, do_compression=True)
    for name in ("ours.mat", "packed.mat"):
        assert np.array_equal(load_one(str(tmp_path / name)).problem.q, Q)


@pytest.mark.parametrize(
    "text",
    ["2 -0.5 0.001\n0 1.25 3\n0 0 4", "2\n-0.5 1.25\n0.001 3 4", "2,-0.5,0.001\n,1.25,3\n,,4"],
)
def test_half_a_matrix_needs_the_flag(tmp_path, text):
    with pytest.raises(InputError, match='triangle="mirror"'):
        read(tmp_path, text)
    assert np.array_equal(read(tmp_path, text, triangle="mirror").q, Q)
    assert read(tmp_path, text, triangle="average").q[1, 2] == 1.5


def _npy(array):
    np.save(buffer := io.BytesIO(), array)
    return buffer.getvalue()


def _mat_with_an_unknown_type():
    """SciPy 1.17 reads out of bounds on this one, and may take its process down."""
    scipy.io.savemat(buffer := io.BytesIO(), {"Q": Q})
    return buffer.getvalue().replace(b"Q\0\0\0\x09\0", b"Q\0\0\0\x09\x96")


def _huge_npy_header():
    header = {"descr": "<f8", "fortran_order": False, "shape": (10**6, 10**6)}
    np.lib.format.write_array_header_1_0(buffer := io.BytesIO(), header)
    return buffer.getvalue()


@pytest.mark.parametrize(
    ("data", "message"),
    [
        ("", "empty"),
        ("only words\n", "no numbers"),
        (PLAIN.replace("1.25 3", "1.25"), "row 2.*column 3"),
        (PLAIN.replace("1.25", "NaN"), "row 2, column 2"),
        (PLAIN.replace("1.25", "-Inf"), "row 2, column 2"),
        (PLAIN.replace("1.25", "1.2.5"), "row 2, column 2"),
        (PLAIN.replace(" ", ",").replace("1.25", ""), "row 2, column 2.*empty"),
        (PLAIN.rpartition("0.001")[0], r"not square: 2 row\(s\), 3 column"),
        ("1.3,7.1x,1.1,8.0\n7\n", "line 1: '7.1x'"),
        (",a,b,c\na,1.3", "3 columns are named, but 1"),
        ("4\n" + PLAIN, "n = 4, but 3"),
        ('"1,234",2\n2,5.\n'.replace("5.", "5"), "ambiguous"),
        ("1.0e+03 *\n\n" + PLAIN, "scale factor"),
        ("%%MatrixMarket matrix coordinate real symmetric\n3 3 2\n1 1 2\n", "promises 2.*has 1"),
        ("%%MatrixMarket matrix coordinate real general\n900000 900000 1\n1 1 2\n", "largest"),
        ("%%MatrixMarket matrix array real general\n1 1\n1,5\n", "line 3: '1,5'"),
        (
            "day,a,b\nMon,,\nTue,0.1,0.2\nWed,0.3,0.1\nThu,0.1,0.2\nFri,0.0,0.4\n",
            r"returns.cov\(\)",
        ),
        ('{"Q": [[1]]}', "JSON"),
        (",A,B,Notes\nA,4,1,seen\nB,1,3,seen\n", r"column 3 \(line 2\) is 'seen'"),
        ("P,,C,C\nT,,A,B\nP,T,,\nC,A,4,1.0\nC,B,1,3.0\n", r"column 1 \(line 4\) is 'A'"),
        ("7203,6758\n4,1\n1,3\n", "header=True"),
        ("7203 6758 9984\n" + PLAIN, "header=True"),
        ("Set i /a*c/;\nScalar\nsize 3\nVariable x(i);\n", "no matrix found"),
        (b"PAR1\x15\x04", "Parquet"),
        (gzip.compress(gzip.compress(b"1", mtime=0), mtime=0), "archive within an archive"),
        (_npy(np.array([[1, None]], dtype=object)), "pickled"),
        (_npy(Q * 1j), "real|complex"),
        (_npy(np.where(Q == 3, np.nan, Q)), "row 2, column 3"),
        (_npy(Q)[:-8], "cut short"),
        (_huge_npy_header(), "largest"),
        (_mat_with_an_unknown_type(), "MATLAB file is damaged"),
    ],
    ids=lambda value: value[:20] if isinstance(value, str) else "bytes",
)
def test_a_refusal_names_the_file_and_the_place(tmp_path, data, message):
    with pytest.raises(InputError, match=f"q.txt: .*({message})"):
        read(tmp_path, data)


def test_a_small_archive_that_unpacks_past_the_limit(tmp_path, monkeypatch):
    monkeypatch.setattr(content, "MAX_UNPACKED_BYTES", 10**6)
    with zipfile.ZipFile(buffer := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("Q.npy", bytes(5 * 10**6))
    for data in (gzip.compress(b"0 " * 10**7, mtime=0), buffer.getvalue()):
        with pytest.raises(InputError, match="unpacks to more"):
            read(tmp_path, data)
