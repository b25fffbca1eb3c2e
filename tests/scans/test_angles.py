import numpy as np
import pytest
import tifffile

from napari_localtomo.core.errors import AmbiguousInput, InputError
from napari_localtomo.core.geometry import check_angles
from napari_localtomo.scans import open_scan, scan_from_array

DEGREES = np.arange(40) * 4.5 - 2.25


@pytest.fixture
def read(beam, tmp_path):
    def degrees(text, encoding="utf-8", **options):
        (tmp_path / "a.txt").write_bytes(text.encode(encoding))
        return np.degrees(scan_from_array(beam.lines, angles_file=str(tmp_path / "a.txt"), **options).angles)

    return degrees


def lines(values, form="{a}\n"):
    return "".join(form.format(k=k, a=a, c=str(a).replace(".", ",")) for k, a in enumerate(values))


@pytest.mark.parametrize(
    ("heading", "form", "encoding"),
    [
        ("", "{a}\r\n", "utf-8-sig"),
        ("Winkel\r\n", "{c}\r\n", "utf-16"),
        ("", "{a}\n", "utf-16-be"),
        ("# scan 12, 40 views\n\n", "{k} {a:e}\n", "utf-8"),
        ("Nr;Angle (°)\n", "{k};{c}\n", "cp1252"),
        ("", "{k}\t{c}\n", "utf-8"),
        ("", "{k},{a}\n", "utf-8"),
        ("index,angle\n", '{k},"{c}"\n', "utf-8"),
        ("time,theta,current\n", "{k}.5,{a},200\n", "utf-8"),
        ("index,angle,note\n", "{k},{a},all well\n", "utf-8"),
        ("", "p{k}.tif {a}°\n", "utf-8"),
        ("", "{a}, ", "utf-8"),
    ],
)
def test_angle_files_are_read_as_people_save_them(heading, form, encoding, read):
    np.testing.assert_allclose(read(heading + lines(DEGREES, form), encoding), DEGREES)


def test_a_comma_between_whole_numbers_is_told_from_a_decimal_comma(read):
    np.testing.assert_allclose(read(lines(range(0, 200, 5), "{k},{a}\n")), np.arange(40) * 5)
    np.testing.assert_allclose(read(lines(range(40), "{a},0\n")), np.arange(40))


def test_radians_are_recognised_though_not_wrapped(read):
    np.testing.assert_allclose(read(lines(np.radians(DEGREES) + 300)), DEGREES + np.degrees(300))


def test_golden_angles_in_degrees_are_fit_for_reconstruction(read):
    golden = np.arange(40) * 111.246
    angles = check_angles(np.radians(read(lines(golden))), 40)
    np.testing.assert_allclose(np.exp(1j * angles), np.exp(1j * np.radians(golden)), atol=1e-9)


@pytest.mark.parametrize(
    ("text", "options", "message"),
    [
        (lines(DEGREES), {"angle_unit": "radians"}, "suggests degrees"),
        (lines([*DEGREES[:39], np.nan]), {}, "view 39 .* is nan"),
        (lines(DEGREES[:39]), {}, "39 angles .* 40 views"),
        (lines([*DEGREES[:39], "oops"]), {}, "Line 40"),
        (lines(["n/a", *DEGREES], "{k},{a}\n"), {}, "Line 1 "),
        (lines(["(2.25)", *DEGREES]), {}, "Line 1 "),
        ("index,angle\n" + lines(DEGREES, "{k},\n"), {}, "only in its column 'index'"),
        (lines(DEGREES, "{a} {a}\n"), {}, "several columns"),
        (lines(DEGREES), {"angle_range": (0, 180)}, "given twice"),
        ("", {}, "no angles"),
    ],
    ids=range(10),
)
def test_wrong_angles_are_refused_with_their_cause(text, options, message, read):
    with pytest.raises(InputError, match=message):
        read(text, **options)


def test_extra_angles_are_left_out_only_where_the_stage_stood_still(read):
    np.testing.assert_allclose(read(lines(np.pad(DEGREES, (3, 5), mode="edge"))), DEGREES)
    longer = lines([-20, -10, *DEGREES, 190])
    with pytest.raises(AmbiguousInput, match="skip_angles"):
        read(longer)
    np.testing.assert_allclose(read(longer, skip_angles=2), DEGREES)


def test_uneven_shuffled_and_repeated_angles_stay_with_their_views(beam, exchange):
    order = np.random.default_rng(0).integers(0, 40, 50)
    scan = open_scan(exchange(data=beam.counts[order], theta=beam.degrees[order]))
    np.testing.assert_allclose(np.degrees(scan.angles), beam.degrees[order])
    np.testing.assert_allclose(scan.sinogram(1), beam.lines[order, 1], atol=2e-4)


def test_a_range_may_include_its_end(beam):
    for included, last in ((True, 360), (False, 351)):
        scan = scan_from_array(beam.lines, angle_range=(0, 360), end_included=included)
        assert np.degrees(scan.angles[-1]) == pytest.approx(last)


def test_a_file_of_angles_beside_the_scan_is_used_and_named(beam, tmp_path):
    tifffile.imwrite(tmp_path / "s1.tif", beam.lines[:, 0])
    (tmp_path / "s10_angles.txt").write_text(lines(DEGREES + 1))
    (tmp_path / "s1_angles.txt").write_text(lines(DEGREES))
    scan = open_scan(tmp_path / "s1.tif")
    np.testing.assert_allclose(np.degrees(scan.angles), DEGREES)
    assert "s1_angles.txt" in scan.summary
    assert tmp_path / "s1_angles.txt" in scan.paths
