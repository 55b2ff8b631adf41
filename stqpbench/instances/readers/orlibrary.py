"""OR-Library's portfolios: n, each asset's mean and standard deviation, and the correlations."""

import itertools
import re

import numpy as np

from stqpbench.common.errors import InputError
from stqpbench.instances.readers.content import InputFile, StoredMatrix, lines
from stqpbench.instances.readers.numbers import columns, positions
from stqpbench.problem.sizes import MAX_N


def recognises(file: InputFile) -> bool:
    size = re.match(r"([0-9]{1,5})[ \t]*\n\s*\S+[ \t]+\S+[ \t]*\n", file.start)
    if not size or not 0 < (n := int(size[1])) <= MAX_N:
        return False
    following = [text.split() for _, text in itertools.islice(lines(file.text), 1, n + 2)]
    return list(map(len, following)) == [2] * n + [3] and following[-1][:2] == ["1", "1"]


def read(file: InputFile) -> StoredMatrix:
    numbered = lines(file.text)
    n = int(next(numbered)[1])
    deviations = columns(itertools.islice(numbered, n), 2, file.exact)[:, 1]
    pairs = columns(numbered, 3, file.exact)
    i, j = np.sort(positions(pairs, (n, n)), axis=0)
    if not len(pairs) == len(np.unique(i * n + j)) == n * (n + 1) // 2:
        raise InputError(
            f"an OR-Library portfolio of {n} assets has one line for each of {n * (n + 1) // 2} "
            f"pairs, and this one has {len(pairs)} lines; it may be cut short"
        )
    if (deviations < 0).any() or (abs(pairs[:, 2]) > 1).any() or (pairs[i == j, 2] != 1).any():
        raise InputError(
            "this is laid out like an OR-Library portfolio, "
            "but does not hold standard deviations and correlations"
        )
    q = np.zeros((n, n), dtype=pairs.dtype)
    q[i, j] = q[j, i] = pairs[:, 2] * (deviations[i] * deviations[j])
    file.warn("the mean returns are not used; the problem is that of least variance")
    return StoredMatrix(q, roundings=5, what="covariance matrix of the OR-Library portfolio")
