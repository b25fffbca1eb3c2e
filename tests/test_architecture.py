"""Imports go one way."""

import ast
import re
from graphlib import TopologicalSorter
from importlib.util import resolve_name
from pathlib import Path

import pytest

PACKAGE = "napari_localtomo"
SOURCE = Path(__file__).parents[1] / "src" / PACKAGE
LAYERS = [
    "plugin",
    "cli",
    "series",
    "volume",
    "report",
    "measure",
    "storage",
    "workflow",
    "api",
    "methods",
    "overview",
    "region",
    "preprocess",
    "scans",
    "recon",
    "phantoms",
    "core",
]
"""A part imports only from those after it."""
DEPTH = {part: depth for depth, part in enumerate(LAYERS)}
MODULES = {
    ".".join(path.relative_to(SOURCE).with_suffix("").parts).removesuffix(".__init__"): path
    for path in sorted(SOURCE.rglob("*.py"))
    if path != SOURCE / "__init__.py"
}


def imports(module):
    """The modules of this package that a module imports, at its top or in a function."""
    path, found = MODULES[module], set()
    parent = ".".join(path.parent.relative_to(SOURCE.parent).parts)
    for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
        if isinstance(node, ast.Import):
            found |= {alias.name for alias in node.names}
        elif isinstance(node, ast.ImportFrom):
            home = resolve_name("." * node.level + (node.module or ""), parent)
            found |= {f"{home}.{alias.name}" for alias in node.names}
    names = {name.removeprefix(f"{PACKAGE}.") for name in found if name.startswith(f"{PACKAGE}.")} - {"__version__"}
    return {name if name in MODULES else name.rpartition(".")[0] or name for name in names}


def part(module):
    return module.split(".")[0]


def test_every_part_has_its_layer():
    assert {part(module) for module in MODULES} == set(DEPTH)


@pytest.mark.parametrize("name", DEPTH)
def test_a_part_imports_only_from_below(name):
    upward = {
        (module, imported)
        for module in MODULES
        if part(module) == name
        for imported in imports(module)
        if part(imported) != name and DEPTH.get(part(imported), -1) <= DEPTH[name]
    }
    assert upward <= {("cli.commands", "plugin.launch")}  # `localtomo gui`


def test_the_architecture_page_lists_the_package_in_the_order_of_its_imports():
    page = (SOURCE.parents[1] / "docs" / "architecture.md").read_text(encoding="utf-8")
    package, panel = (re.findall(r"`([\w/.]+)`", column) for column in first_columns(page))
    assert [name.removesuffix(".py").rstrip("/") for name in package if name.count("/") < 2] == LAYERS
    folders = {f"{path.parent.relative_to(SOURCE).as_posix()}/" for path in SOURCE.glob("*/**/__init__.py")}
    assert {name for name in [*package, *(f"plugin/{name}" for name in panel)] if name.endswith("/")} == folders


def first_columns(page):
    """Of the table of the package's parts, and of that of the panel's."""
    for heading in ("| Part |", "| In `plugin/` |"):
        rows = page[page.index(heading) :].split("\n\n")[0].splitlines()[2:]
        yield " ".join(row.split("|")[1] for row in rows)


def test_no_modules_import_each_other_in_a_circle():
    graph = {module: imports(module) - {module} for module in MODULES}
    assert set(TopologicalSorter(graph).static_order()) >= set(graph)
