import base64
import io
from html.parser import HTMLParser

import numpy as np
import pytest
import tifffile
from PIL import Image
from scenes import DISC, SAMPLE, WIDTH, write_scan

from napari_localtomo import padded_fbp
from napari_localtomo.cli import main
from napari_localtomo.core.geometry import even_angles
from napari_localtomo.phantoms import project
from napari_localtomo.storage.recipes import recipe_from_text

NAME = '<img src=x> & "$\\frac$" {{ 7 * 7 }} 歯'


class Page(HTMLParser):
    def __init__(self, path):
        super().__init__()
        self.tags, self.texts = [], []
        self.feed(path.read_text(encoding="utf-8"))

    def handle_starttag(self, tag, attributes):
        self.tags.append((tag, dict(attributes)))

    def handle_data(self, text):
        self.texts.append(text)


@pytest.fixture
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    return tmp_path


def test_the_page_stands_alone_and_keeps_the_users_text_as_text(folder):
    write_scan(folder / "a&b.h5", center=44)
    given = [*DISC, "--pixel-size", "10", "--measure-disc", "40", "65", "8", NAME, "--threshold", "5"]
    assert main(["correct", "a&b.h5", *given, "-o", "out.h5", "--report", "page.html"]) == 0
    page = Page(folder / "page.html")
    addresses = [value for _, found in page.tags for name, value in found.items() if name in ("src", "href")]
    assert len(addresses) == 5  # the slices, the histogram, the error map and two profiles
    for address in addresses:
        assert address.startswith("data:image/")
        assert np.asarray(Image.open(io.BytesIO(base64.b64decode(address.split(",")[1]))).convert("L")).std() > 10
    assert not {"script", "link"} & {tag for tag, _ in page.tags}
    assert {"a&b", "Warnings", "What to cite"} <= set(page.texts)
    assert float(page.texts[page.texts.index(NAME) + 1]) == pytest.approx(10, rel=0.05)
    assert any("centre was taken at the detector's middle" in text for text in page.texts)
    recipe = recipe_from_text(next(text for text in page.texts if '"format"' in text), "page")
    assert recipe.measuring.areas[0].name == NAME


def test_a_saved_result_is_reported_and_only_our_own_page_is_replaced(folder, capsys):
    tifffile.imwrite("slice.tif", padded_fbp(project(SAMPLE, even_angles(120), WIDTH)))
    assert main(["correct", "slice.tif", "--reconstructed", *DISC, "-o", "out.h5"]) == 0
    (folder / "slice.tif").unlink()
    (folder / "mine.html").write_text("<!DOCTYPE html>\nmine")
    assert main(["report", "out.h5", "-o", "page.html", "--threshold", "0.005"]) == 0
    assert {"Below", "Above"} <= set(texts := Page(folder / "page.html").texts)
    assert any("without the sinogram" in text for text in texts)
    assert main(["report", "out.h5", "-o", "page.html"]) == 1
    assert main(["report", "out.h5", "-o", "mine.html", "--overwrite"]) == 1
    assert (folder / "mine.html").read_text().endswith("mine")
    assert "did not write" in capsys.readouterr().err
