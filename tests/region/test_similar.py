import numpy as np
import pytest
from scipy import ndimage

from napari_localtomo.core.geometry import disc, even_angles
from napari_localtomo.phantoms import Ellipse, draw, pores, project
from napari_localtomo.region.known_region import KnownRegion, Shape
from napari_localtomo.workflow.pipeline import Pipeline
from napari_localtomo.workflow.recipe import Recipe


@pytest.mark.parametrize(("width", "noise"), [(192, 0.0), (192, 0.15), (800, 0.3)])
def test_pores_are_found_clear_of_their_edges_and_a_light_phase_is_left_out(width, noise):
    rng = np.random.default_rng(5)
    holes = pores(rng, 0.62 * width, (0.03 * width, 0.06 * width), 45, np.array([[0, 0, 0.07 * width]]))
    light = np.arange(len(holes)) % 4 == 3
    # The tube makes the cupping over half the step from air to the light phase.
    sample = [Ellipse(3, 0, 0, 0.72 * width, 0.72 * width), Ellipse(-2, 0, 0, 0.64 * width, 0.64 * width)]
    sample += [Ellipse(-0.8 if filled else -1, y, x, r, r) for (y, x, r), filled in zip(holes, light, strict=True)]
    sinogram = project(sample, even_angles(width), width) + rng.normal(0, noise * np.sqrt(width), (width, width))
    middle = (width - 1) / 2
    recipe = Recipe(known=KnownRegion((Shape.disc(middle, middle, 0.05 * width, 0),)))
    pipeline = Pipeline(sinogram)

    found = pipeline.similar(recipe, "shape 1")

    air = np.abs(draw(sample, width)) < 1e-3
    assert np.ptp(ndimage.gaussian_filter(pipeline.reconstruct(recipe).fbp, 3)[found]) > 0.1
    assert air[ndimage.binary_dilation(found)].all()
    assert not found[disc(width, 0.07 * width)].any()
    wanted = [(y, x) for y, x, _ in holes[~light][1:] if np.hypot(y, x) < 0.42 * width]
    assert np.mean([found[round(middle + y), round(middle + x)] for y, x in wanted]) > 0.9
