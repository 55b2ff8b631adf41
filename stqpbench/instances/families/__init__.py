"""The built-in families of instances. A new one is a file in this folder and an entry below."""

from functools import cache

from stqpbench.instances.catalogue import Optimum
from stqpbench.instances.families import bsu, dimacs, gnp, nowak, planted, triangular

FAMILIES = (
    nowak.FAMILY,
    bsu.FAMILY,
    dimacs.FAMILY,
    planted.FAMILY,
    triangular.FAMILY,
    gnp.FAMILY,
)


@cache
def suites() -> dict[str, list[str]]:
    """The SPECs that each suite's name stands for."""
    specs: dict[str, list[str]] = {}
    for family in FAMILIES:
        for known in family.catalogue():
            if known.suite:
                specs.setdefault(known.suite, []).append(f"{family.name}:{known.arguments}")
    return specs


def known_optimum(matrix_hash: str) -> Optimum | None:
    """The proved minimum of a catalogue matrix, wherever this copy of it came from."""
    return _optima().get(matrix_hash)


@cache
def _optima() -> dict[str, Optimum]:
    return {known.matrix_hash: known.optimum for family in FAMILIES for known in family.catalogue()}
