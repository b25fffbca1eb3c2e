"""The manual's examples run, and its links lead somewhere.

A page's examples run in their order, in a folder with a `recipe.json`, and a generated `scan.h5` and `later.h5` of 96
columns x 8 rows.
"""

import re
import shlex
from pathlib import Path
from urllib.parse import unquote

import pytest
from scenes import write_scan

from napari_localtomo.cli import main
from napari_localtomo.cli.parser import make_parser
from napari_localtomo.methods.direct import constants
from napari_localtomo.region.known_region import KnownRegion, Shape
from napari_localtomo.storage.results import save_recipe
from napari_localtomo.workflow.recipe import Recipe

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
BLOCK = re.compile(r"^( *)```(\w*)\n(.*?)^\1```", re.MULTILINE | re.DOTALL)
NEEDS_A_SCREEN_OR_SLURM = re.compile(r"(import|from) (napari|dask_jobqueue)\b")
FRAGMENT_START = """
from napari_localtomo import *
scan = open_scan("scan.h5")
sinogram, angles = scan.sinogram(0), scan.angles
"""


def examples(page):
    """Each Python block, and the arguments of each `localtomo` command."""
    for indent, language, text in BLOCK.findall(page.read_text(encoding="utf-8")):
        if language == "python":
            yield re.sub(f"(?m)^{indent}", "", text)
        elif language == "sh":
            lines = (shlex.split(line, comments=True) for line in text.replace("\\\n", " ").splitlines())
            yield from (words[1:] for words in lines if words and Path(words[0]).name == "localtomo")


def run_command(arguments, measured):
    try:
        parsed = make_parser().parse_args(arguments)
    except SystemExit as stop:  # as after --help
        assert stop.code == 0, arguments
        return
    if arguments[0] == "gui" or getattr(parsed, "scheduler", None):
        return
    if arguments[0] != "series" and not parsed.file.exists():
        assert parsed.file.name in ("tooth.h5", "dendrite-local.tif"), f"No earlier example makes {parsed.file}."
        arguments[arguments.index(str(parsed.file))] = str(measured(parsed.file.name))
    assert main(arguments) == 0, arguments
    assert not hasattr(parsed, "output") or parsed.output.exists()


@pytest.mark.parametrize("page", [page for page in PAGES if any(examples(page))], ids=lambda page: page.name)
def test_the_examples_run(page, tmp_path, monkeypatch, measured):
    monkeypatch.chdir(tmp_path)
    write_scan(tmp_path / "scan.h5", rows=8)
    write_scan(tmp_path / "later.h5", rows=8, center=46)
    save_recipe(tmp_path / "recipe.json", Recipe(known=KnownRegion((Shape.disc(29.5, 33.5, 8, 0),))))
    names = {}
    for example in examples(page):
        if isinstance(example, list):
            run_command(example, measured)
            continue
        code = compile(example, page.name, "exec")
        if not names and "import " not in example:
            exec(FRAGMENT_START, names)
        if not NEEDS_A_SCREEN_OR_SLURM.search(example):
            exec(code, names)


def test_the_derivation_names_every_constant_of_the_direct_method():
    named = set(re.findall(r"`([A-Z][A-Z\d_]+)`", (ROOT / "docs" / "direct-method.md").read_text(encoding="utf-8")))
    assert named == {name for name in vars(constants) if name.isupper()}


def prose(page):
    return BLOCK.sub("", page.read_text(encoding="utf-8"))


def anchors(page):
    """As GitHub makes them."""
    headings = re.findall(r"^#+ (.*)", prose(page), re.MULTILINE)
    return {re.sub(r"[^\w\- ]", "", heading.lower()).replace(" ", "-") for heading in headings}


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_relative_links_resolve(page):
    broken = []
    for link in re.findall(r'(?:\]\(|src=")(?!\w+:)([^)"\s]+)', prose(page)):
        name, _, anchor = unquote(link).partition("#")
        target = page.parent / name if name else page
        if not target.exists() or (anchor and target.suffix == ".md" and anchor not in anchors(target)):
            broken.append(link)
    assert not broken
