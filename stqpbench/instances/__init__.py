"""Instances: their names (SPECs), generators, file readers and the catalogue of known optima."""

from stqpbench.instances.arrays import from_array, vector_from_array
from stqpbench.instances.catalogue import Optimum, known_optimum
from stqpbench.instances.graphs import from_networkx
from stqpbench.instances.instance import Instance, Source, UnavailableError
from stqpbench.instances.readers import read_vector
from stqpbench.instances.spec import expand, load, load_one

__all__ = [
    "Instance",
    "Optimum",
    "Source",
    "UnavailableError",
    "expand",
    "from_array",
    "from_networkx",
    "known_optimum",
    "load",
    "load_one",
    "read_vector",
    "vector_from_array",
]
