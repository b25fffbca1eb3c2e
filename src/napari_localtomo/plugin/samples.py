"""Generated samples, each with its truth and with Ω drawn."""

from typing import Any

import numpy as np

from napari_localtomo.phantoms import Sample, porous_sample, shepp_logan_sample
from napari_localtomo.plugin.roles import EXTENDED_SIZE, REGION_STYLE, ROLE
from napari_localtomo.region.known_region import Shape

LayerData = tuple[Any, dict[str, Any], str]


def shepp_logan() -> list[LayerData]:
    return _layers(shepp_logan_sample())


def porous() -> list[LayerData]:
    return _layers(porous_sample())


SAMPLES = {"Shepp-Logan": shepp_logan, "Porous core": porous}


def _layers(sample: Sample) -> list[LayerData]:
    shapes = [Shape.disc(*disc) for disc in sample.known_discs]
    region = {
        "name": "Known region",
        "metadata": {ROLE: "region"},
        "shape_type": "ellipse",
        "features": {"u0": [shape.value for shape in shapes]},
        "edge_width": len(sample.truth) / 250,
        **REGION_STYLE,
    }
    about = {ROLE: "sinogram", EXTENDED_SIZE: sample.extended_size}
    return [
        (sample.sinogram, {"name": "Sinogram", "metadata": about}, "image"),
        (sample.truth, {"name": "Truth", "metadata": {ROLE: "truth"}, "visible": False}, "image"),
        ([np.array(shape.vertices) for shape in shapes], region, "shapes"),
    ]
