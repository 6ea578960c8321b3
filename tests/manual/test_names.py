"""The layout that docs/contributing.md promises."""

import ast
from graphlib import TopologicalSorter
from pathlib import Path

import gopf

PACKAGE = Path(gopf.__file__).parent
TREES = {
    ".".join(path.relative_to(PACKAGE.parent).with_suffix("").parts).removesuffix(
        ".__init__"
    ): ast.parse(path.read_text(encoding="utf-8"))
    for path in PACKAGE.rglob("*.py")
}


def imported(tree):
    for node in ast.walk(tree):
        if isinstance(node, ast.ImportFrom):
            inner = (f"{node.module}.{alias.name}" for alias in node.names)
            yield from (name if name in TREES else node.module for name in inner)


def test_no_modules_import_each_other():
    """Not even for annotations. Only the top of the package names them all, and loads none."""
    graph = {name: set(imported(tree)) & TREES.keys() for name, tree in TREES.items()}
    order = list(TopologicalSorter(graph | {"gopf": set()}).static_order())
    assert order.index("gopf.network.scaling") < order.index("gopf.network.model")
