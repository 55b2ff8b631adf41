"""The built-in families of instances. A new one is a `Family` in this folder, listed below."""

from functools import cache

from stqpbench.instances.catalogue import Optimum
from stqpbench.instances.families.dimacs import DIMACS
from stqpbench.instances.families.matrices import BSU, NOWAK
from stqpbench.instances.families.seeded import GNP, PLANTED, TRIANGULAR

FAMILIES = (NOWAK, BSU, DIMACS, PLANTED, TRIANGULAR, GNP)


@cache
def suites() -> dict[str, list[str]]:
    """The SPECs that each suite's name stands for."""
    specs: dict[str, list[str]] = {}
    for family in FAMILIES:
        for known in family.catalogue():
            if known.suite:
                specs.setdefault(known.suite, []).append(f"{family.name}:{known.arguments}")
    return specs


@cache
def _optima() -> dict[str, Optimum]:
    every = [known for family in FAMILIES for known in family.catalogue()]
    return {known.matrix_hash: known.optimum for known in reversed(every)}


def known_optimum(matrix_hash: str) -> Optimum | None:
    """The proved minimum of a catalogue matrix, wherever this copy of it came from."""
    return _optima().get(matrix_hash)
