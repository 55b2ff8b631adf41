"""Arrays and graphs given to `stqpbench.run`. They are saved, so that `verify` finds them."""

import os
import re
from collections.abc import Mapping
from numbers import Number
from pathlib import Path
from typing import Any

from stqpbench import instances
from stqpbench.common.errors import InputError
from stqpbench.experiment.config import Config
from stqpbench.instances import writers
from stqpbench.instances.graphs import is_graph
from stqpbench.problem.problem import Problem
from stqpbench.solving.components import components


def separated(given: Any) -> tuple[list[Any], dict[str | int, Any]]:
    """The SPECs, and the objects by their names or positions."""
    if isinstance(given, Mapping) and not hasattr(given, "toarray"):
        return [], {str(name): value for name, value in given.items()}
    is_list = isinstance(given, list | tuple) and not _is_matrix(given)
    items = dict(enumerate(given if is_list else [given], 1))
    specs = [item for item in items.values() if isinstance(item, str | os.PathLike)]
    return specs, {k: item for k, item in items.items() if not isinstance(item, str | os.PathLike)}


def saved(objects: Mapping[str | int, Any], config: Config) -> dict[str, instances.Source]:
    specs = {str(k): v for k, v in objects.items() if isinstance(v, str | os.PathLike)}
    problems = {k: _problem(k, v, config) for k, v in objects.items() if k not in specs}
    sources = {name: _source(spec, config) for name, spec in specs.items()}
    for given, problem in problems.items():
        graph, digest = problem.graph, problem.matrix_hash
        name = given if isinstance(given, str) else f"{'graph' if graph else 'matrix'}-{digest[:8]}"
        suffix = ".npy" if not graph else ".clq" if graph.asked == "clique" else ".col"
        stem = re.sub(r"[^\w-]+", "-", name)[:80]
        path = Path(config.folder, "instances", digest, stem + suffix)
        writers.write(problem, path)
        sources[name] = instances.Source(str(path.resolve()), is_file=True)
    return sources


def _source(spec: str | os.PathLike[str], config: Config) -> instances.Source:
    families = components(config.loaded_plugins()).families
    first, *others = instances.expand(
        [os.fspath(spec)], families=families, **config.reading
    ).values()
    if others:
        raise InputError(f"{spec} names several instances, so it cannot have one name")
    return first


def _is_matrix(rows: list[Any] | tuple[Any, ...]) -> bool:
    first = rows[0] if rows else None
    is_row = isinstance(first, list | tuple) or getattr(first, "ndim", 0) == 1
    return is_row and all(isinstance(entry, Number) for entry in rows[0])


def _problem(name: str | int, value: Any, config: Config) -> Problem:
    try:
        if hasattr(value, "nodes") and hasattr(value, "edges"):
            import networkx

            numbered = networkx.convert_node_labels_to_integers(value, first_label=1)
            return instances.from_networkx(
                numbered, config.problem or "stable", config.reading["weight"]
            )
        if config.problem and is_graph(value):
            return instances.from_adjacency(value, config.problem, config.triangle)
        return instances.from_array(value, triangle=config.triangle)
    except InputError as error:
        raise InputError(f"instance {name!r}: {error}") from None
