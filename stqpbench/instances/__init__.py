"""Instances: their names (SPECs), generators, file readers and the catalogue of known optima."""

from stqpbench.instances.arrays import from_array, vector_from_array
from stqpbench.instances.catalogue import Optimum
from stqpbench.instances.families import known_optimum
from stqpbench.instances.families.family import Family
from stqpbench.instances.graphs import from_adjacency, from_networkx, is_networkx
from stqpbench.instances.instance import (
    READING,
    InfeasibleError,
    Instance,
    Source,
    UnavailableError,
    check_applied,
    two_columns,
    vertex_count,
)
from stqpbench.instances.readers import read_vector
from stqpbench.instances.spec import expand, load, load_one, parameters_of

__all__ = [
    "READING",
    "Family",
    "InfeasibleError",
    "Instance",
    "Optimum",
    "Source",
    "UnavailableError",
    "check_applied",
    "expand",
    "from_adjacency",
    "from_array",
    "from_networkx",
    "is_networkx",
    "known_optimum",
    "load",
    "load_one",
    "parameters_of",
    "read_vector",
    "two_columns",
    "vector_from_array",
    "vertex_count",
]
