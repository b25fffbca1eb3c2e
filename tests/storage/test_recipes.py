import json
import tracemalloc
import zlib
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from napari_localtomo import InputError
from napari_localtomo.core.grid import SliceGrid
from napari_localtomo.region import known_region
from napari_localtomo.region.compressed import CompressedPlane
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
        ('"version": 3', '"version": 4', "newer version.*Upgrade"),
        ('"sigma"', '"sigmaa"', "no setting 'sigmaa'"),
        ('"spacing"', '"sigma"', "'sigma' is given twice"),
        ('"sigma": null', '"sigma": "__import__(\'os\')"', "σ must be a finite number"),
        ('"value": 0.5', '"value": NaN', "known value must be a finite number"),
        ('"value": 0.5,', "", "'value' is missing"),
        ('"areas": []', '"areas": null', "areas must be a list"),
        ('"areas": []', '"areas": ["pore"]', "an area must be settings"),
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
    ids=range(13),
)
def test_a_faulty_recipe_is_refused_with_its_cause(old, new, cause):
    with pytest.raises(InputError, match=cause) as error:
        recipe_from_text(TEXT.replace(old, new), "mine.json")
    assert "mine.json" in str(error.value)


def with_region(**entries):
    document = json.loads(TEXT)
    return json.dumps(document | {"known_region": document["known_region"] | entries})


def plane(width, row=0):
    """Bytes enough to pass for a packed plane, though they would not unpack."""
    return {"row": row, **CompressedPlane(width, "int64", bytes(width**2 // 100)).to_json()}


def polygon(vertices=3, row=None):
    return {"kind": "polygon", "value": 0, "row": row, "vertices": [[0, 0]] * vertices}


ABSURD = {
    "mask has shape .8192.*slice is 64": lambda: with_region(
        labels=[plane(8192)], drawn_on={"width": 64, "binning": 1, "unit": "1/cm"}
    ),
    "cannot hold a plane": lambda: with_region(labels=[plane(8) | {"width": 30_000}]),
    "no plane of a slice": lambda: with_region(labels=[plane(8) | {"dtype": "i1," * 10_000}]),
    "40,000 planes": lambda: with_region(labels=[{}] * 40_000),
    "200,000 shapes": lambda: with_region(shapes=[{}] * 200_000),
    "6,000 shapes on one row": lambda: with_region(shapes=[polygon(), polygon(row=3)] * 3000),
    "30,000 vertices in one shape": lambda: with_region(shapes=[polygon(30_000)]),
    "vertex must be at most": lambda: with_region(shapes=[polygon() | {"vertices": [[0, 1e200]] * 3}]),
    "known value must be at most": lambda: TEXT.replace('"value": 0.5', '"value": 1e200'),
    "Iterations must be at most": lambda: TEXT.replace('"iterations": null', '"iterations": 1000000'),
    "row must be at most": lambda: with_region(shapes=[polygon(row=1e200)]),
    "Flats must be at most 4,096 char": lambda: TEXT.replace('"flats": null', f'"flats": "{"*/" * 9000}"'),
    "σ must be a finite": lambda: TEXT.replace('"sigma": null', f'"sigma": {[[0] * 99] * 99}'),
    "no setting 'kkk": lambda: TEXT.replace('"sigma"', f'"{"k" * 9000}"'),
    "'49999' is given twice": lambda: "{" + "".join(f'"{n}": 0, ' for n in range(50_000)) + '"49999": 0}',
    "entries, and the limit": lambda: b"[" + b"[]," * 6_000_000 + b"0]",
    "damaged.*recursion": lambda: "[" * 100_000,
}


@pytest.mark.parametrize("cause", ABSURD)
def test_an_absurd_recipe_is_refused_in_a_short_line_and_little_memory(cause):
    text = ABSURD[cause]()
    tracemalloc.start()
    try:
        with pytest.raises(InputError, match=cause) as error:
            recipe_from_text(text, "mine.json")
        assert tracemalloc.get_traced_memory()[1] < 30e6
    finally:
        tracemalloc.stop()
    assert len(str(error.value)) < 500


def test_a_wide_plane_is_refused_packed_when_it_meets_the_slice():
    known = recipe_from_text(with_region(labels=[plane(8192)]), "r").known
    with pytest.raises(InputError, match="the slice is 32 x 32"):
        known.pieces(SliceGrid(32, 16), 0)
    with pytest.raises(InputError, match="8192 is damaged"):
        known.on(0)


def test_a_disc_too_large_for_a_recipe_is_refused():
    with pytest.raises(InputError, match="A disc needs"):
        Shape.disc(1e200, 3, 1e200, 0)


def test_shapes_are_measured_before_they_are_filled(monkeypatch):
    monkeypatch.setattr(known_region, "grid_points_in_poly", None)
    shape = Shape("polygon", ((0, 0), (0, 3e4), (3e4, 0)), 0)
    with pytest.raises(InputError, match="1000 shapes of Ω would need"):
        KnownRegion((shape,) * 1000).pieces(SliceGrid(32768, 16384), 0)


def test_labels_on_every_row_of_a_large_scan_are_read(monkeypatch):
    monkeypatch.setattr("napari_localtomo.storage.recipes._TRIED_BYTES", 2**23)
    labels = np.zeros((2048, 2048), np.uint8)
    labels[5, 7] = 200
    packed = CompressedPlane(2048, "uint8", zlib.compress(labels.tobytes(), 9))
    values = dict.fromkeys(range(1, 20_000), 0.5)
    known = KnownRegion((), dict.fromkeys(range(2048), packed), values, drawn_on=DrawnOn(2048, 1, "1/cm"))
    assert recipe_from_text(recipe_to_text(Recipe(known=known)), "r").known.on(2047).label_values == {200: 0.5}


def test_a_recipe_in_a_legacy_code_page_is_told_its_remedy():
    with pytest.raises(InputError, match="save it as UTF-8"):
        recipe_from_text(TEXT.replace('"ellipse"', '"é"').encode("cp1252"), "r.json")
