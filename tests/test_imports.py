"""Imports run one way, and form no cycle between folders or between modules."""

import ast
from collections import defaultdict
from graphlib import CycleError, TopologicalSorter
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[1]
LAYERS = {
    "": ["formulas", "transforms", "sample_portfolio", "flows"],
    "transforms": ["inputs", "book", "reconciliation", "outputs"],
    "transforms/inputs": ["configuration", "readers", "tables", "portfolio", "extract"],
    "flows": ["runtime", "store", "conversion", "nightly", "scheduling", "cli"],
}
"""Within each folder, a part may import only those before it."""


def imports(root):
    """Each module, and a module that it imports, be it in a function or only for its types."""
    for file in (file for top in LAYERS[""] for file in (root / top).rglob("*.py")):
        module = file.relative_to(root).with_suffix("").parts
        for node in ast.walk(ast.parse(file.read_bytes())):
            if isinstance(node, ast.ImportFrom):
                start = ("lifeconv", *module[: -node.level]) if node.level else ()
                start += tuple(node.module.split(".")) if node.module else ()
                named = [(*start, each.name) for each in node.names]
            elif isinstance(node, ast.Import):
                named = [tuple(each.name.split(".")) for each in node.names]
            else:
                continue
            for name in (name[1:] for name in named if name[0] == "lifeconv"):
                path = root.joinpath(*name)
                is_module = path.is_dir() or path.with_suffix(".py").is_file()
                yield module, name if is_module else name[:-1]


def faults(root):
    """An import is judged in the folder where the two paths part."""
    uses = defaultdict(lambda: defaultdict(set))
    for module, target in imports(root):
        for depth, (own, other) in enumerate(zip(module, target, strict=False)):
            if own != other:
                folder = "/".join(module[:depth])
                uses[folder][own].add(other)
                order = LAYERS.get(folder, [])
                if own in order and other in order and order.index(own) < order.index(other):
                    yield f"{'/'.join(module)} imports {'/'.join(target)}, which comes after it"
                break
    for folder, graph in uses.items():
        try:
            TopologicalSorter(graph).prepare()
        except CycleError as error:
            yield f"a cycle in {folder}/: {' imports '.join(reversed(error.args[1]))}"


def test_imports_run_one_way():
    assert sorted(set(faults(ROOT))) == []


@pytest.mark.parametrize(
    ("sources", "fault"),
    [
        ({"formulas/a.py": "from ..flows.b import x"}, "formulas/a imports flows/b"),
        ({"formulas/a.py": "def f(): import lifeconv.flows.b"}, "formulas/a imports flows/b"),
        ({"flows/a.py": "from . import b", "flows/b.py": "from .a import x"}, "a cycle in flows/"),
        (
            {"flows/one/a.py": "from ..two.b import x", "flows/two/c.py": "from ..one.d import x"},
            "a cycle in flows/",
        ),
    ],
)
def test_a_wrong_import_is_found(sources, fault, tmp_path):
    for name, text in ({"flows/b.py": ""} | sources).items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(text)
    (found,) = faults(tmp_path)
    assert found.startswith(fault)
