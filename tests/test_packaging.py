"""What pyproject.toml promises. The built wheel is tried by scripts/check_wheel.py."""

import ast
import subprocess
import sys
import tomllib
from importlib.metadata import packages_distributions
from pathlib import Path

from packaging.requirements import Requirement
from packaging.utils import canonicalize_name

from napari_localtomo import __version__

ROOT = Path(__file__).parents[1]
LOADED_BY_OTHERS = {"bermuda"}


def imported_modules():
    for path in (ROOT / "src").rglob("*.py"):
        for node in ast.walk(ast.parse(path.read_bytes())):
            if isinstance(node, ast.Import):
                yield from (alias.name for alias in node.names)
            elif isinstance(node, ast.ImportFrom) and not node.level:
                yield node.module


def test_the_dependencies_are_the_libraries_that_the_source_imports():
    project = tomllib.loads((ROOT / "pyproject.toml").read_text(encoding="utf-8"))["project"]
    declared = {canonicalize_name(Requirement(line).name) for line in project["dependencies"]}
    modules = {name.split(".")[0] for name in imported_modules()} - {*sys.stdlib_module_names, "napari_localtomo"}
    homes = {"astra": ["astra-toolbox"], **packages_distributions()}  # ASTRA is not installed on every platform
    assert {canonicalize_name(homes.get(name, [name])[0]) for name in modules} == declared - LOADED_BY_OTHERS


def test_finding_the_manifest_imports_only_the_top_of_the_package():
    program = """
import sys
from npe2 import PluginManifest
PluginManifest.from_distribution("napari-svg")
before = set(sys.modules)
PluginManifest.from_distribution("napari-localtomo")
import napari_localtomo
print(*(name for name in set(sys.modules) - before if name.split(".")[0] not in sys.stdlib_module_names))
"""
    assert subprocess.check_output([sys.executable, "-c", program], text=True).split() == ["napari_localtomo"]


def test_the_citation_names_this_version():
    assert f"version: {__version__}" in (ROOT / "CITATION.cff").read_text(encoding="utf-8").splitlines()
