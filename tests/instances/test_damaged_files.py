"""Whatever happens to a file's bytes, reading gives a valid problem or a refusal that names it."""

import warnings

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from stqpbench import InputError
from stqpbench.instances import load_one, writers

PIECES = [
    b"", b" ", b"\n", b"\r", b",", b";", b"-", b".", b'"', b"[", b"]", b"#", b"\0", b"\xff",
    b"9" * 25, b"1e999", "²".encode(), "٣".encode(), b"p edge 3 1\n", b"n ",
]  # fmt: skip
CHECKSUMMED = ("npz", "txt.gz")
damages = st.lists(
    st.tuples(st.floats(0, 1), st.integers(0, 12), st.sampled_from(PIECES)), min_size=1, max_size=3
)


@pytest.mark.parametrize("suffix", ["txt", "csv", "mtx", "npy", "co", "clq.b", *CHECKSUMMED])
@given(damages=damages)
def test_damage_never_gives_a_crash(tmp_path_factory, suffix, damages):
    path = tmp_path_factory.mktemp("damaged") / f"instance.{suffix}"
    is_graph = suffix in ("co", "clq.b")
    whole = load_one("dimacs:johnson8-2-4" if is_graph else "nowak:n=4,density=0.5,seed=5").problem
    writers.write(whole, path)
    data = bytearray(path.read_bytes())
    for place, length, piece in damages:
        start = int(place * len(data))
        data[start : start + length] = piece
    path.write_bytes(data)
    try:
        with warnings.catch_warnings(action="ignore"):
            found = load_one(str(path)).problem.q
    except InputError as refusal:
        found = str(refusal)
    if isinstance(found, str):
        assert found.startswith(f"{path}: ")
    else:
        assert np.isfinite(found).all()
        assert np.array_equal(found, whole.q if suffix in CHECKSUMMED else found.T)
