"""Imports point one way."""

import ast
from collections import Counter

import networkx as nx
import pytest

from stqpbench.solving.direct import PROVING_PARTS
from tests.support import ROOT

PACKAGE = ROOT / "stqpbench"
# As in docs/contributing/design.md. A part may import those before it.
PARTS = (
    "common", "problem", "process", "instances", "bounds", "milp", "exact", "proof",
    "solving", "results", "report", "experiment", "api", "plugin", "cli", "__main__",
)  # fmt: skip


def nodes_of(part):
    files = [*PACKAGE.glob(f"{part}.py"), *PACKAGE.glob(f"{part}/**/*.py")]
    return [node for file in files for node in ast.walk(ast.parse(file.read_text("utf-8")))]


def imported_parts(part):
    for node in nodes_of(part):
        if isinstance(node, ast.Import):
            names = [alias.name for alias in node.names]
        elif isinstance(node, ast.ImportFrom):
            names = [f"{node.module}.{alias.name}" for alias in node.names]
        else:
            continue
        yield from (name.split(".")[1] for name in names if name.startswith("stqpbench."))


def test_every_part_has_its_place():
    found = {path.relative_to(PACKAGE).parts[0] for path in PACKAGE.rglob("*.py")}
    assert {name.removesuffix(".py") for name in found} == {*PARTS, "__init__"}


@pytest.mark.parametrize("part", PARTS)
def test_imports_point_one_way(part):
    assert set(imported_parts(part)) <= {*PARTS[: PARTS.index(part) + 1], "__version__"}


def import_graph():
    """Of all modules, with the imports inside functions too."""
    paths = {".".join(p.relative_to(ROOT).with_suffix("").parts): p for p in PACKAGE.rglob("*.py")}
    paths = {name.removesuffix(".__init__"): path for name, path in paths.items()}
    graph = nx.DiGraph()
    for name, path in paths.items():
        for node in ast.walk(ast.parse(path.read_text("utf-8"))):
            if isinstance(node, ast.ImportFrom) and node.module.startswith("stqpbench"):
                for imported in (f"{node.module}.{alias.name}" for alias in node.names):
                    graph.add_edge(name, imported if imported in paths else node.module)
    graph.remove_node("stqpbench")  # it holds the version, and imports the API only on first use
    return graph


def test_no_modules_import_each_other_in_a_circle():
    assert [
        part for part in nx.strongly_connected_components(import_graph()) if len(part) > 1
    ] == []


def test_the_exact_solver_s_version_covers_all_that_it_imports():
    parts = {name.split(".")[1] for name in nx.descendants(import_graph(), "stqpbench.exact")}
    assert parts == set(PROVING_PARTS)


def test_no_class_name_is_defined_twice():
    classes = (n for part in PARTS for n in nodes_of(part) if isinstance(n, ast.ClassDef))
    counts = Counter(node.name for node in classes if not node.name.startswith("_"))
    assert [name for name, count in counts.items() if count > 1] == []
