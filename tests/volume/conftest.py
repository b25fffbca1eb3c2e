from types import SimpleNamespace

import numpy as np
import pytest
from foam import Foam
from scenes import write_exchange

from napari_localtomo.region.known_region import KnownRegion
from napari_localtomo.storage.results import save_recipe
from napari_localtomo.volume.outputs import open_volume
from napari_localtomo.volume.run import correct_volume
from napari_localtomo.workflow.recipe import Recipe


@pytest.fixture(scope="session")
def foam(tmp_path_factory):
    """A noisy foam of 40 rows on disk, with Ω on two of them, and its volume from an undisturbed run."""
    folder, sample = tmp_path_factory.mktemp("foam"), Foam(96, 40, seed=4)
    whole = sample.lines(140, noise=0.03)
    lines, keys = sample.truncated(whole), [10, 30]
    recipe = Recipe(known=KnownRegion(tuple(shape for row in keys for shape in sample.shapes(row))))
    save_recipe(folder / "recipe.json", recipe)
    report = correct_volume(write_exchange(folder / "scan.h5", lines), recipe, folder / "volume.zarr")
    stored = open_volume(folder / "volume.zarr")
    return SimpleNamespace(
        sample=sample,
        lines=lines,
        reference=sample.reference(whole),
        keys=keys,
        recipe=recipe,
        folder=folder,
        scan=folder / "scan.h5",
        report=report,
        volume=np.asarray(stored.levels[0]),
        uncertainty=np.asarray(stored.uncertainty),
    )
