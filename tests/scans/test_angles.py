import numpy as np
import pytest
import tifffile

from napari_localtomo.core.errors import AmbiguousInput, InputError
from napari_localtomo.core.geometry import check_angles
from napari_localtomo.phantoms import Ellipse, pores, project
from napari_localtomo.scans import open_scan, scan_from_array

DEGREES = np.arange(40) * 4.5 - 2.25
HOLES = pores(np.random.default_rng(3), 95, (3, 10), 50)
FOAM = [Ellipse(0.008, 6, -9, 100, 100), *(Ellipse(-0.008, y + 6, x - 9, r, r) for y, x, r in HOLES)]
IMAT_HEADING = "TIME STAMP,IMAGE TYPE,IMAGE COUNTER,COUNTS BM3 before image,COUNTS BM3 after image"
IMAT_ROW = "Mon Jan 01 10:00:00 2024,Projection,{k},angle: {a},Monitor 3 before: {k}0,Monitor 3 after: {k}9\n"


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
        ("phi,furnace (°C)\n", "{a},{k}.5\n", "utf-8"),
        ("furnace (deg C);position (deg)\n", "{k},5;{c}\n", "utf-8"),
        ("radiograph,protein,phi\n", "{k},{k}.5,{a}\n", "utf-8"),
        (",angle,exposure\n", "{k},{a},0.25\n", "utf-8"),
        (",0\n", "{k},{a}\n", "utf-8"),
        ("Angles of rock 3, as run\ntime,angle,note\n", "2026-03-01T10:00:{k:02},{a},ok, I think\n", "utf-8"),
        ("# time rotation_speed RotationAngle\n", "2026-03-01 10:00:{k:02} {k}.5 {a}\n", "utf-8"),
        ("", "2026-03-01 10:00:{k:02},{a}\n", "utf-8"),
        ("note\ttilt angle\tomega\tphi\n\tdeg\tdeg\tdeg\n", "\t{k}\t{a}\t90\n", "utf-8"),
        (IMAT_HEADING + "\n", IMAT_ROW, "utf-8"),
        (
            " TIME STAMP  IMAGE TYPE   IMAGE COUNTER   COUNTS BM3 before image\n\n",
            "Sun Feb 10 00:22:04 2019   Projection:  {k}  angle: {a}   Monitor 3 before:  45{k}\n",
            "utf-8",
        ),
        (
            "TIME STAMP,IMAGE TYPE,IMAGE COUNTER,PROJECTION ANGLE DEG,COUNTS BEFORE\n",
            "Tue Nov 15 19:58:17 2022,Projection,{k},{a},12{k}\n",
            "utf-8",
        ),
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
        (lines(np.zeros(40)), {}, "all 0.*angle_range"),
        (lines(np.arange(40) % 2 * 90), {}, "only 2 values"),
        ("theta,phi\n" + lines(DEGREES, "{a},{k}\n"), {}, "several columns of angles: theta, phi"),
        ("index,furnace (°C)\n" + lines(DEGREES, "{k},{a}\n"), {}, "No column"),
        ("time,angle\n" + lines([*DEGREES[:39], ""], "{k},{a}\n"), {}, "Line 41"),
        (lines([*DEGREES[:39], "?"], IMAT_ROW), {}, "Line 40"),
    ],
    ids=range(16),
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


def test_a_spreadsheets_total_is_no_angle(read):
    np.testing.assert_allclose(read("view,angle\n" + lines(DEGREES, "{k},{a}\n") + "Total,3420.0\n"), DEGREES)


def test_a_furnace_in_degrees_does_not_make_the_angles_degrees(read):
    np.testing.assert_allclose(read("phi,furnace (°C)\n" + lines(np.radians(DEGREES), "{a},{k}\n")), DEGREES)


def test_a_log_beside_the_scan_is_used_if_it_is_that_scans_and_fits(beam, tmp_path):
    (tmp_path / "Tomo").mkdir()
    for k, frame in enumerate(beam.lines):
        tifffile.imwrite(tmp_path / f"Tomo/rock_{k:03}.tif", frame.astype("f4"))
    (tmp_path / "Tomo2_log.csv").write_text(lines(DEGREES + 1, IMAT_ROW))
    log = tmp_path / "Tomo_log.csv"
    log.write_text(f"{IMAT_HEADING}\n{lines(2 * DEGREES, IMAT_ROW)}")
    scan = open_scan(tmp_path / "Tomo")
    np.testing.assert_allclose(np.degrees(scan.angles), 2 * DEGREES)
    assert log in scan.paths
    log.write_text(lines(np.arange(43), IMAT_ROW))
    assert "Tomo_log.csv lists 43 angles" in warnings_of(open_scan(tmp_path / "Tomo"))


def warnings_of(scan):
    return " ".join(finding.text for finding in scan.findings if finding.warning)


@pytest.mark.parametrize(
    ("degrees", "gap"),
    [
        (np.arange(155), "gap of 26° after 154.0°"),
        (np.r_[0:60, 70:180], "gap of 11° after 59.0°"),
        (np.r_[0:60, 70:360], None),
        (np.r_[0:60, 62:180], None),
        (np.arange(18) * 10, None),
        (np.arange(50) * 111.246, None),
        (np.random.default_rng(0).uniform(0, 180, 100), None),
    ],
    ids=range(7),
)
def test_a_missing_wedge_is_a_warning_and_sparse_or_uneven_views_are_not(degrees, gap, tmp_path):
    np.savetxt(tmp_path / "a.txt", degrees)
    text = warnings_of(scan_from_array(views(degrees), angles_file=str(tmp_path / "a.txt")))
    assert gap in text if gap else "gap" not in text


def views(degrees, center=66.3, sample=FOAM):
    """Truncated, with noise, stripes and a flickering beam."""
    rng = np.random.default_rng(1)
    clean = project(sample, np.radians(degrees), 128, center)
    faults = rng.normal(0, 0.002, clean.shape) + rng.normal(0, 0.003, 128) + rng.normal(0, 0.01, (len(clean), 1))
    return (clean + faults).astype(np.float32)


@pytest.mark.parametrize("count", [120, 201])
@pytest.mark.parametrize("included", [False, True])
@pytest.mark.parametrize(("last", "center"), [(180, 66.3), (180, 50), (360, 66.3), (360, 9.4), (360, 115)])
def test_the_range_and_its_end_are_told_from_the_views(last, center, included, count):
    degrees = np.linspace(0, last, count, endpoint=included)
    scan = scan_from_array(views(degrees, center), values="line-integrals")
    np.testing.assert_allclose(np.degrees(scan.angles), degrees, atol=1e-9)
    assert scan.detected["angle_range"].startswith(f"0 to {last}")
    assert any(("half a turn" if last == 180 else "a full turn") in finding.text for finding in scan.findings)
    assert "angle" not in warnings_of(scan)


@pytest.mark.parametrize("last", [270, 400, 720])
def test_another_range_is_asked_for(last):
    with pytest.raises(AmbiguousInput, match=rf"about ({last - 1}|{last}|{last + 1})°.*angle_range"):
        scan_from_array(views(np.arange(last)), values="line-integrals")


@pytest.mark.parametrize("sample", [[Ellipse(0.005, 0, 0, 50, 50)], [Ellipse(0.005, 0, 0, 50, 30)]])
def test_a_full_turn_of_a_symmetric_sample_is_unclear(sample):
    scan = scan_from_array(views(np.arange(180) * 2, sample=sample), values="line-integrals")
    assert "0° to 180° (end excluded) assumed" in scan.summary
    assert "--angle-range" in warnings_of(scan)


@pytest.mark.parametrize("phase", range(0, 180, 30))
def test_half_a_turn_of_one_grain_is_not_taken_for_a_full_turn(phase):
    sinogram = views(np.arange(180) + phase, sample=[Ellipse(0.01, 0, 12, 30, 30)])
    assert np.degrees(scan_from_array(sinogram, values="line-integrals").angles[-1]) == pytest.approx(179)


@pytest.mark.parametrize(
    ("name", "span"), [("rods", 360), ("cylinder-360.tiff", 359.68), ("dead-pixels-360.tif", 360), ("grain", 180)]
)
def test_measured_scans_get_their_range_without_options(measured, name, span):
    assert np.degrees(np.ptp(open_scan(measured(name)).angles)) == pytest.approx(span, abs=0.01)
