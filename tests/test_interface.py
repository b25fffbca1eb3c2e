"""What users' scripts may rely on. These lists only grow: a released name, flag or default keeps working."""

import inspect
import re
from pathlib import Path

import pytest
from scenes import WIDTH, write_scan

import napari_localtomo
from napari_localtomo import correct, open_scan, prepare
from napari_localtomo.cli import main
from napari_localtomo.core.geometry import disc
from napari_localtomo.workflow.recipe import SECTIONS

SIGNATURES = {
    "padded_fbp": "sinogram * angles=None center=None backend=auto filter=ram-lak pad_mode=edge pad_width=0.5",
    "correct": "sinogram known_mask known_values=None * angles=None center=None method=direct sigma=None spacing=None "
    "extended_size=None outline=None known_tolerance=0.0 overview=None overview_zoom=None backend=auto "
    "progress=silent options",
    "correct_image": "image known_mask known_values=None * view=None value_range=None known_tolerance=0.0 "
    "uniform_phases=True progress=silent",
    "prepare": "sinogram * angles=None center=None progress=silent options",
    "find_center": "sinogram * angles=None",
    "open_scan": "path options",
}
ATTRIBUTES = {
    "correction": "image fbp extended uncertainty misfit quantitative notes verdicts "
    "method backend sigma spacing extended_size iterations overview",
    "verdict": "name given estimate deviation flag",
    "prepared": "correct",
    "scan": "shape angles pixel_size summary findings sinogram",
}
OPTIONS = {
    "reading": "angle_range end_included=False angles_file angle_unit skip_angles values axis_order entry data_path "
    "frames angles_path keys_path flats darks monitor_path",
    "slices": "reconstructed=False view value_range value_unit",
    "overview": "overview overview_zoom overview_position overview_kind",
    "cleaning": "zingers=False drift=auto air_columns stripes=off stripe_size=11",
    "phase": "delta_beta energy distance",
    "detector": "center tilt=0.0 pixel_size columns binning=1 half_acquisition=auto",
    "fbp": "filter=ram-lak pad_mode=edge pad_width=0.5 backend=auto",
    "correction": "method=direct sigma spacing extended_size outline iterations uniform_phases=True",
    "volume": "rows follow_similar=False",
}
CHOICES = {
    "angle_unit": "degrees radians",
    "values": "counts transmission line-integrals",
    "axis_order": "projections sinograms transposed horizontal",
    "drift": "auto monitor air off",
    "stripes": "off sorting all",
    "half_acquisition": "auto stitch off",
    "filter": "ram-lak shepp-logan cosine hamming hann",
    "pad_mode": "edge taper reflect zero",
    "backend": "auto astra-cuda astra-cpu fourier",
    "method": "direct iterative",
    "value_unit": "1/cm 1/mm 1/µm 1/px",
    "overview_kind": "scan slices",
}
RUN = "row output overwrite recipe known_disc known_mask known_value reading cleaning phase detector fbp correction"
RUN += " slices overview"
MEASURING = "measure_disc threshold smoothing"
FLAGS = {
    "gui": "",
    "gpu": "size",
    "info": "row reading slices",
    "correct": f"{RUN} {MEASURING} unconstrained report measurements",
    "series": f"{RUN} {MEASURING} volume volumes scheduler workers",
    "report": f"output overwrite {MEASURING} measurements",
    "volume": f"{RUN} volume scheduler workers",
}


def spelled(function):
    words = []
    for name, parameter in inspect.signature(function).parameters.items():
        if parameter.kind is parameter.KEYWORD_ONLY and "*" not in words:
            words.append("*")
        default = parameter.default
        words.append(name if default is parameter.empty else f"{name}={getattr(default, '__name__', default)}")
    return " ".join(words)


def test_the_package_exports_these_names():
    assert set(napari_localtomo.__all__) == {*SIGNATURES, "Correction", "InputError"}
    assert {name: spelled(getattr(napari_localtomo, name)) for name in SIGNATURES} == SIGNATURES
    assert issubclass(napari_localtomo.InputError, ValueError)


def test_results_have_the_documented_attributes(tmp_path):
    scan = open_scan(write_scan(tmp_path / "scan.h5"))
    prepared, correction = prepare(scan.sinogram(0)), correct(scan.sinogram(0), disc(WIDTH, 8, -18, -14), 0)
    assert isinstance(correction, napari_localtomo.Correction)
    assert spelled(prepared.correct) == "known_mask known_values=None * known_tolerance=0.0 progress=silent"
    assert spelled(scan.sinogram) == "row=0"
    manual = (Path(__file__).parents[1] / "docs" / "python.md").read_text(encoding="utf-8")
    for thing, names in zip((correction, correction.verdicts[0], prepared, scan), ATTRIBUTES.values(), strict=True):
        for name in names.split():
            assert hasattr(thing, name)
            assert re.search(rf"[`.]{name}[`(]", manual), name


def test_options_keep_their_names_defaults_and_choices():
    choices = {}
    for name, section in SECTIONS.items():
        described = section.described().items()
        found = {key if default is None else f"{key}={default}" for key, (_, default) in described}
        assert found == set(OPTIONS[name].split())
        choices |= {key: set(option.choices) for key, (option, _) in described if option.choices}
    assert choices == {name: set(words.split()) for name, words in CHOICES.items()}


@pytest.mark.parametrize("command", FLAGS)
def test_a_command_keeps_its_flags(command, capsys, monkeypatch):
    monkeypatch.setenv("COLUMNS", "400")
    with pytest.raises(SystemExit, match="0"):
        main([command, "--help"])
    offered = set(re.findall(r"--([a-z-]+)", capsys.readouterr().out))
    names = [name for word in FLAGS[command].split() for name in OPTIONS.get(word, word).split()]
    expected = {name.split("=")[0] for name in names}
    expected |= {f"no_{name.split('=')[0]}" for name in names if name.endswith(("=True", "=False"))}
    assert offered == {"help", *(name.replace("_", "-") for name in expected)}
