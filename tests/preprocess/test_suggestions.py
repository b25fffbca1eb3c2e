import numpy as np
import pytest
import tifffile

from napari_localtomo import open_scan
from napari_localtomo.core.findings import Doubt
from napari_localtomo.core.geometry import even_angles
from napari_localtomo.phantoms import Ellipse, project
from napari_localtomo.preprocess.options import CleanOptions
from napari_localtomo.preprocess.suggestions import cleaning_findings

ANGLES, WIDTH = even_angles(300), 270


@pytest.fixture(scope="module")
def sound(foam):
    return project(foam, ANGLES, WIDTH) + np.random.default_rng(0).normal(0, 0.005, (300, WIDTH))


def suggested(sinogram, angles=ANGLES, **options):
    """Each flag that is named, and whether by a warning."""
    findings = cleaning_findings(np.float32(sinogram), angles, CleanOptions(**options))
    return {flag: found.warning for found in findings for flag in ("--stripes all", "--zingers") if flag in found.text}


def test_a_sound_or_blank_row_needs_nothing(sound):
    assert suggested(sound) == suggested(0 * sound) == {}


@pytest.mark.parametrize("wall", [1, 3, 8])
def test_a_tube_on_the_axis_is_not_taken_for_stripes(wall):
    tube = [Ellipse(0.02, 0, 0, 50, 50), Ellipse(-0.02, 0, 0, 50 - wall, 50 - wall)]
    assert suggested(project(tube, ANGLES, 128, 66.3)) == {}


def test_faint_stripes_get_a_suggestion_and_a_strong_one_a_warning(sound):
    assert suggested(sound + np.random.default_rng(1).normal(0, 0.01, WIDTH)) == {"--stripes all": False}
    strong = sound + 0.7 * (np.arange(WIDTH) == 140)
    assert suggested(strong) == suggested(strong, stripes="sorting") == {"--stripes all": True}
    assert suggested(strong, stripes="all") == {}


@pytest.mark.parametrize(("share", "depth", "warning"), [(0.001, 0.5, False), (0.01, 3, True)])
def test_zingers_are_a_warning_only_when_many_and_bright(sound, share, depth, warning):
    spotted = sound - depth * (np.random.default_rng(1).random(sound.shape) < share)
    assert suggested(spotted) == {"--zingers": warning}
    assert suggested(spotted, zingers=True) == {}


@pytest.mark.parametrize(("offset", "doubts"), [(0.02, 0), (0.7, 1)])
def test_sorting_admits_that_a_stripe_is_too_strong_for_it(sound, prepared, offset, doubts):
    cleaned, _ = prepared(sound + offset * (np.arange(WIDTH) == 140), ANGLES, {"stripes": "sorting"})
    assert sum(isinstance(note, Doubt) and "--stripes all" in note for note in cleaned.notes) == doubts


def test_measured_rings_and_zingers_are_noticed(measured):
    angles = np.loadtxt(measured("dendrite-local-radians.txt"))
    assert suggested(tifffile.imread(measured("dendrite-local.tif")), angles) == {"--stripes all": False}
    rods = open_scan(measured("rods"))
    assert suggested(rods.sinogram(4), rods.angles)["--zingers"] is False
