from dataclasses import replace

import h5py
import numpy as np
import pytest
from scenes import write_exchange

from napari_localtomo import InputError, padded_fbp
from napari_localtomo.core.geometry import disc, even_angles
from napari_localtomo.methods.protocol import MethodOptions
from napari_localtomo.phantoms import Ellipse, draw, project
from napari_localtomo.preprocess.options import DetectorOptions
from napari_localtomo.region.known_region import KnownRegion, Shape
from napari_localtomo.volume.outputs import open_volume
from napari_localtomo.volume.run import correct_volume
from napari_localtomo.workflow.recipe import Recipe, VolumeOptions


def rms(values):
    return np.sqrt(np.mean(np.square(values)))


@pytest.fixture
def run(tmp_path):
    def run(scan, recipe, **options):
        if isinstance(scan, np.ndarray):
            scan = write_exchange(tmp_path / "scan.h5", scan)
        report = correct_volume(scan, recipe, tmp_path / "out.h5", overwrite=True, **options)
        stored = open_volume(tmp_path / "out.h5")
        return np.asarray(stored.levels[0]), stored.uncertainty, report

    return run


def test_rows_without_a_region_are_nearly_as_good_as_the_key_rows_and_show_no_bands(foam):
    error = foam.sample.cupping(foam.volume, foam.reference)
    padded = foam.sample.cupping(np.array([padded_fbp(foam.lines[:, row]) for row in range(40)]), foam.reference)
    assert rms(error) < 1.5 * rms(error[foam.keys])
    assert rms(error) < 0.005 < 0.05 < rms(padded)
    assert rms(np.diff(error.mean(axis=1))) < 0.001
    assert foam.report.remarks() == []


def test_the_uncertainty_grows_away_from_the_key_rows_and_covers_the_error(foam):
    spread = np.sqrt((foam.uncertainty[:, disc(48, 21.6)] ** 2).mean(axis=1)) / foam.sample.density
    assert spread[10] < spread[5] < spread[0]
    assert spread[20] > max(spread[foam.keys])
    error = np.sqrt((foam.sample.cupping(foam.volume, foam.reference) ** 2).mean(axis=1))
    assert np.mean(error < 2 * spread) > 0.9
    assert rms(spread) < 4 * rms(error)


@pytest.mark.parametrize(("workers", "rows_per_task"), [(1, 40), (3, 7)])
def test_the_volume_is_the_same_for_any_chunking_and_number_of_workers(foam, run, workers, rows_per_task):
    volume = run(foam.scan, foam.recipe, workers=workers, rows_per_task=rows_per_task)[0]
    np.testing.assert_allclose(volume, foam.volume, atol=1e-6 * foam.sample.density)


def test_a_range_without_a_region_borrows_from_the_nearest_key_row(foam, run):
    volume, _, report = run(foam.scan, replace(foam.recipe, volume=VolumeOptions(rows=(13, 17))))
    assert rms(foam.sample.cupping(volume, foam.reference[13:17])) < 0.006
    assert report.unanchored == []


def test_labels_on_every_row_serve_as_the_region(foam, run):
    air = {
        row: draw([Ellipse(1, y, x, r - 2, r - 2) for y, x, r in foam.sample.pores(row) if r > 4], 96)
        for row in range(12)
    }
    known = KnownRegion(labels={row: (plane > 0.9).astype(np.uint8) for row, plane in air.items()}, label_values={1: 0})
    volume = run(foam.scan, Recipe(known=known, volume=VolumeOptions(rows=(0, 12))))[0]
    marked = np.array(list(air.values())) > 0.9
    # So near their walls, the pores are not quite 0 in the FBP of the whole scan either.
    reference = foam.reference[:12] - foam.reference[:12][marked].mean()
    assert rms(foam.sample.cupping(volume, reference)) < 0.003


def test_following_similar_areas_keeps_rows_far_from_the_only_key_row_as_sure_as_near_ones(foam, run):
    recipe = Recipe(known=KnownRegion(tuple(foam.sample.shapes(10))))
    plain = run(foam.scan, recipe)[1]
    volume, followed, _ = run(foam.scan, replace(recipe, volume=VolumeOptions(follow_similar=True)))
    assert followed[36, 24, 24] < plain[36, 24, 24] / 1.5
    assert rms(foam.sample.cupping(volume, foam.reference)) < 0.005


def test_a_shape_for_all_rows_is_left_out_where_its_pore_has_ended(foam, run):
    everywhere = replace(foam.sample.shapes(10)[0], row=None)
    volume, _, report = run(foam.scan, Recipe(known=KnownRegion((everywhere,))))
    assert rms(foam.sample.cupping(volume, foam.reference)) < 0.012
    assert 10 not in report.doubted
    assert len(report.doubted) > 15


def test_rows_above_the_sample_and_unreadable_rows_spoil_no_others(foam, run, tmp_path):
    air = np.random.default_rng(0).normal(0, 0.003, (140, 4, 96))
    with h5py.File(tmp_path / "faulty.h5", "w") as file:
        lines = np.concatenate([foam.lines[:, :20], air], axis=1).astype(np.float32)
        lines[:, 14] = np.nan
        file["sinograms"] = lines
    volume, _, report = run(tmp_path / "faulty.h5", Recipe(known=KnownRegion(tuple(foam.sample.shapes(10)))))
    assert (list(report.faults), report.empty, report.unanchored) == ([14], [20, 21, 22, 23], [])
    good = [row for row in range(20) if row != 14]
    assert rms(foam.sample.cupping(volume[good], foam.reference[good])) < 0.005
    assert np.isnan(volume[14]).all()
    assert abs(volume[20:].mean()) < 0.001 * foam.sample.density


def core(scale=1.0, radius=100):
    return [
        Ellipse(0.005 * scale, 5, 3, radius, radius),
        *(Ellipse(-0.005 * scale, y, x, 10, 10) for y, x in ((-20, 0), (15, 20))),
    ]


CAPILLARY = Shape.disc(27.5, 47.5, 7, 0)


def stack(samples, center=None):
    centers = center or [None] * len(samples)
    return np.stack(
        [project(sample, even_angles(120), 96, at) for sample, at in zip(samples, centers, strict=True)], axis=1
    )


def worst(volume, samples, radius=38):
    return (
        max(abs(np.median((image - draw(s, 96))[disc(96, radius)])) for image, s in zip(volume, samples, strict=True))
        / 0.005
    )


@pytest.mark.parametrize("change", ["density", "radius"])
def test_a_real_change_with_height_is_kept_and_a_change_of_cupping_is_removed(run, change):
    samples = [core(1 + 0.01 * row) if change == "density" else core(radius=100 - 1.5 * row) for row in range(20)]
    volume = run(stack(samples), Recipe(known=KnownRegion((replace(CAPILLARY, row=0),))))[0]
    assert worst(volume, samples) < 0.01


def test_a_part_that_no_known_value_reaches_is_reported(run):
    samples = [core()] * 3 + [core(2.0)] * 3
    volume, _, report = run(stack(samples), Recipe(known=KnownRegion((replace(CAPILLARY, row=1),))))
    assert report.unanchored == [3, 4, 5]
    assert worst(volume[:3], samples[:3]) < 0.005


def test_a_tilted_axis_leaves_every_row_sharp(run):
    samples, centers = [core()] * 9, [47.5 + (row - 4) * np.tan(np.radians(9)) for row in range(9)]
    volume = run(stack(samples, centers), Recipe(detector=DetectorOptions(tilt=9), known=KnownRegion((CAPILLARY,))))[0]
    errors = [rms((image - draw(core(), 96))[disc(96, 40)]) / 0.005 for image in volume]
    assert max(errors) < 1.25 * errors[4] < 0.03


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"known": KnownRegion()}, "Ω is empty"),
        ({"known": KnownRegion((Shape.disc(1, 1, 2, 0),))}, "outside the field of view"),
        ({"known": KnownRegion((replace(CAPILLARY, row=99),))}, "row 99"),
        ({"volume": VolumeOptions(rows=(30, 50))}, "Rows 30 to 50"),
        ({"correction": MethodOptions(method="iterative")}, "direct method"),
    ],
)
def test_a_mistake_in_the_recipe_is_refused_before_anything_is_written(foam, run, tmp_path, change, cause):
    with pytest.raises(InputError, match=cause):
        run(foam.scan, replace(foam.recipe, **change))
    assert not list(tmp_path.iterdir())


def test_rows_that_are_not_truncated_are_left_as_fbp_and_reported(run):
    lines = stack([core()] * 3 + [[Ellipse(0.005, 2, 3, 35, 35)]] * 2)
    volume, _, report = run(lines, Recipe(known=KnownRegion((replace(CAPILLARY, row=1),))))
    assert (report.complete, report.unanchored) == ([3, 4], [])
    np.testing.assert_allclose(volume[4], padded_fbp(lines[:, 4]), atol=2e-5)


def test_an_outline_and_a_tolerance_hold_for_a_volume_and_the_tolerance_does_not_average_out(run):
    known = KnownRegion((replace(CAPILLARY, tolerance=1e-4),))
    volume, spread, report = run(stack([core()] * 9), Recipe(known=known, correction=MethodOptions(outline="disc 204")))
    assert worst(volume, [core()] * 9) < 0.005
    assert spread[:, 14, 24] == pytest.approx(1e-4, rel=0.1)
    assert report.remarks() == []
