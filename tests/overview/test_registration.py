from dataclasses import replace

import numpy as np
import pytest
from registration import grains, rim_error, seen_locally
from scipy import ndimage

from napari_localtomo import padded_fbp
from napari_localtomo.core.errors import InputError
from napari_localtomo.core.geometry import even_angles
from napari_localtomo.overview.placement import Placement
from napari_localtomo.overview.registration import register
from napari_localtomo.overview.source import open_overview
from napari_localtomo.phantoms import Ellipse, draw, project

SIZE, RADIUS = 100, 64
TRUTH = Placement(57.3, 41.6, 137.0, True, zoom=3.0)
DISCS = grains(np.random.default_rng(0), 48, 3.5, 300)


def local_slice(discs, placement=TRUTH):
    """With noise and rings."""
    rng = np.random.default_rng(1)
    sinogram = project(seen_locally(discs, placement, SIZE), even_angles(150), 2 * RADIUS)
    return padded_fbp(sinogram + rng.normal(0, 1, sinogram.shape) + rng.normal(0, 0.5, 2 * RADIUS))


def overview_of(discs):
    """Blurred, noisy, and on another scale of values."""
    plane = ndimage.gaussian_filter(draw(discs, SIZE), 0.6)
    return open_overview(7 + 0.5 * (plane + np.random.default_rng(2).normal(0, 0.02, plane.shape)))


@pytest.mark.parametrize(
    ("truth", "off"), [(TRUTH, 1.06), (Placement(40.2, 55.5, -20.0, zoom=2.0), 0.94), (replace(TRUTH, zoom=7.0), 1.0)]
)
def test_place_turn_mirroring_zoom_and_scale_are_found(truth, off):
    (match,) = register(local_slice(DISCS, truth), RADIUS, overview_of(DISCS), off * truth.zoom)
    assert match.is_good
    assert rim_error(match.placement, truth, RADIUS) < 0.2
    assert match.scale == pytest.approx(2, rel=0.03 if truth.zoom < 7 else 0.1)


def test_another_sample_and_a_wrong_zoom_do_not_pass():
    image, other = local_slice(DISCS, replace(TRUTH, zoom=4.0)), grains(np.random.default_rng(5), 48, 3.5, 300)
    assert not register(image, RADIUS, overview_of(other), 4.0)[0].is_good
    assert not register(image, RADIUS, overview_of(DISCS), 5.2)[0].is_good


def test_blank_images_do_not_pass():
    assert not register(np.zeros((128, 128)), RADIUS, overview_of(DISCS), 6.0)[0].is_good
    assert not register(local_slice(DISCS), RADIUS, open_overview(np.ones((40, 40))), 6.0)[0].is_good


def test_a_symmetric_sample_has_a_rival_which_a_start_rules_out():
    discs = DISCS[:150] + [replace(disc, y=-disc.y, x=-disc.x) for disc in DISCS[1:150]]
    twin = replace(TRUTH, row=SIZE - 1 - TRUTH.row, column=SIZE - 1 - TRUTH.column, angle=TRUTH.angle - 180)
    image, overview = local_slice(discs), overview_of(discs)
    found = sorted((match.placement for match in register(image, RADIUS, overview, 3.0)), key=lambda at: at.row)
    assert len(found) == 2
    assert max(rim_error(found[0], twin, RADIUS), rim_error(found[1], TRUTH, RADIUS)) < 0.2
    (match,) = register(image, RADIUS, overview, 3.1, Placement.parse("64 35"))
    assert rim_error(match.placement, TRUTH, RADIUS) < 0.2


def test_a_start_where_nothing_matches_comes_back():
    (match,) = register(local_slice(DISCS), RADIUS, overview_of(DISCS), 3.0, Placement(30, 70, 10.0))
    assert (match.placement, match.is_good) == (Placement(30, 70, 10.0, zoom=3.0), False)


def test_the_height_in_a_volume_is_found_and_followed():
    rng = np.random.default_rng(3)
    balls = grains(rng, 48, 4.5, 1500)
    heights = rng.uniform(-4, 28, len(balls))

    def cut(height):
        radii = np.sqrt((np.array([ball.half_width for ball in balls]) ** 2 - (heights - height) ** 2).clip(0))
        cuts = [Ellipse(b.value, b.y, b.x, r, r) for b, r in zip(balls[1:], radii[1:], strict=True) if r > 0.3]
        return [balls[0], *cuts]

    overview = open_overview(np.array([draw(cut(height), SIZE) for height in range(24)]))
    (match,) = register(local_slice(cut(15.3)), RADIUS, overview, 3.1)
    assert match.is_good and match.placement.height == pytest.approx(15.3, abs=0.2)
    assert rim_error(match.placement, TRUTH, RADIUS) < 0.2
    stages = []
    (match,) = register(local_slice(cut(15.8)), RADIUS, overview, 3.1, match.placement, lambda _, x: stages.append(x))
    assert match.is_good and match.placement.height == pytest.approx(15.8, abs=0.2)
    assert "Searching the overview" not in stages


@pytest.mark.parametrize(
    ("zoom", "start", "cause"),
    [
        (9, None, "16 are needed"),
        (1.2, None, "more than the overview"),
        (3, Placement(50, 120), "outside the overview"),
    ],
)
def test_a_view_that_cannot_lie_in_the_overview_is_refused(zoom, start, cause):
    with pytest.raises(InputError, match=cause):
        register(np.ones((128, 128)), RADIUS, open_overview(np.ones((SIZE, SIZE))), zoom, start)
