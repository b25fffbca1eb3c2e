import json
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from napari_localtomo import InputError
from napari_localtomo.core.grid import SliceGrid
from napari_localtomo.region.known_region import DrawnOn, KnownRegion, Shape
from napari_localtomo.scans import ReadOptions
from napari_localtomo.storage.recipes import recipe_from_text, recipe_to_text
from napari_localtomo.workflow.recipe import SECTIONS, Recipe

numbers = st.floats(-1e6, 1e6)
shapes = st.builds(
    Shape,
    st.sampled_from(["ellipse", "polygon"]),
    st.tuples(*[st.tuples(numbers, numbers)] * 4),
    st.none() | numbers,
    st.none() | st.integers(0, 3000),
)


def values_of(option, default):
    low, high = max(option.minimum, 1 if option.positive else -1e4), min(option.maximum, 1e4)
    one = {
        bool: st.booleans(),
        str: st.text(),
        int: st.integers(int(np.ceil(low)), int(high)),
        float: st.floats(low, high),
    }
    strategy = st.sampled_from(option.choices) if option.choices else one[option.kind]
    if option.file:
        strategy = st.text("abcé[1] ", min_size=1).map(lambda name: f"/data/{name}")
    return st.just(default) | (st.tuples(*[strategy] * len(option.parts)) if option.parts else strategy)


def sections(section):
    def build(values):
        try:
            return section(**values)
        except InputError:  # options that contradict each other
            return section()

    return st.fixed_dictionaries({name: values_of(*about) for name, about in section.described().items()}).map(build)


@given(
    st.fixed_dictionaries({name: sections(section) for name, section in SECTIONS.items()}), st.lists(shapes, max_size=3)
)
def test_every_setting_and_shape_survives_a_round_trip(settings, drawn):
    labels = np.random.default_rng(len(drawn)).integers(0, 3, (16, 16), np.uint16)
    known = KnownRegion(tuple(drawn), {None: labels, 7: labels.T}, {1: 0.25, 2: None}, None, DrawnOn(16, 2, "1/cm"))
    again = recipe_from_text(recipe_to_text(Recipe(row=3, known=known, **settings)), "r.json")
    assert {name: getattr(again, name) for name in SECTIONS} == settings
    assert again.known.same_as(known)
    assert (again.row, again.known.drawn_on) == (3, known.drawn_on)


def test_an_image_of_values_is_kept_on_the_region():
    image = np.arange(32 * 32, dtype=np.float32).reshape(32, 32)
    known = KnownRegion((Shape.disc(10, 12, 4, 0),), value_image=image)
    (piece,) = recipe_from_text(recipe_to_text(Recipe(known=known)), "r").known.pieces(SliceGrid(32, 16), 0)
    np.testing.assert_array_equal(piece.values, piece.rows * 32 + piece.columns)


def test_files_named_in_a_recipe_are_found_from_another_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("angles.txt").touch()
    text = recipe_to_text(Recipe(reading=ReadOptions(angles_file="angles.txt", flats="exchange/white")))
    reading = recipe_from_text(text, "r").reading
    assert (reading.angles_file, reading.flats) == (str(tmp_path / "angles.txt"), "exchange/white")


TEXT = recipe_to_text(Recipe(known=KnownRegion((Shape.disc(10, 12, 4, 0.5),))))


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_a_recipe_saved_by_a_windows_editor_is_read(encoding):
    assert recipe_from_text(TEXT.replace("\n", "\r\n").encode(encoding), "r").known.shapes[0].value == 0.5


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        ('"version": 2', '"version": 3', "newer version.*Upgrade"),
        ('"sigma"', '"sigmaa"', "no setting 'sigmaa'"),
        ('"spacing"', '"sigma"', "'sigma' is given twice"),
        ('"sigma": null', '"sigma": "__import__(\'os\')"', "σ must be a finite number"),
        ('"value": 0.5', '"value": NaN', "known value must be a finite number"),
        ('"value": 0.5,', "", "'value' is missing"),
        ('"ellipse"', '"line"', "ellipse, polygon"),
        ('"labels": []', '"labels": [{"row": 0, "width": 8, "dtype": "object", "zlib_base64": ""}]', "damaged"),
        (
            '"labels": []',
            '"labels": [{"row": 0, "width": 8, "dtype": "uint8", "zlib_base64": "eJwDAAAAAAE="}]',
            "damaged",
        ),
        (TEXT[300:], "", "damaged"),
        (TEXT, json.dumps([1]), "not one of our recipes"),
    ],
    ids=range(11),
)
def test_a_faulty_recipe_is_refused_with_its_cause(old, new, cause):
    with pytest.raises(InputError, match=cause) as error:
        recipe_from_text(TEXT.replace(old, new), "mine.json")
    assert "mine.json" in str(error.value)
