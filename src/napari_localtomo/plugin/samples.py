"""Generated samples, each with its truth and with Ω drawn."""

from typing import Any

import numpy as np

from napari_localtomo.phantoms import Sample, porous_sample, shepp_logan_sample
from napari_localtomo.plugin.layers.roles import REGION_STYLE, ROLE, SOURCE
from napari_localtomo.region.known_region import Shape

LayerData = tuple[Any, dict[str, Any], str]


def shepp_logan() -> list[LayerData]:
    return _layers(shepp_logan_sample())


def porous() -> list[LayerData]:
    return _layers(porous_sample())


SAMPLES = {"Shepp-Logan": shepp_logan_sample, "Porous core": porous_sample}


def _layers(sample: Sample) -> list[LayerData]:
    shapes = [Shape.disc(*disc) for disc in sample.known_discs]
    region = {
        "name": "Known region",
        "metadata": {ROLE: "region", SOURCE: sample},
        "shape_type": "ellipse",
        "edge_width": len(sample.truth) / 250,
        **REGION_STYLE,
    }
    return [
        (sample.sinogram, {"name": "Sinogram", "metadata": {ROLE: "sinogram", SOURCE: sample}}, "image"),
        (sample.truth, {"name": "Truth", "metadata": {ROLE: "truth", SOURCE: sample}, "visible": False}, "image"),
        ([np.array(shape.vertices) for shape in shapes], region, "shapes"),
    ]
