"""Generated samples, each with its truth and ready to run."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np
from scipy import ndimage

from napari_localtomo.core.geometry import disc
from napari_localtomo.phantoms import Sample, overview_sample, porous_sample, shepp_logan_sample
from napari_localtomo.plugin.layers.roles import REGION_STYLE, ROLE, SLICE_NAMES, SOURCE, TITLE
from napari_localtomo.recon.fbp import padded_fbp
from napari_localtomo.region.known_region import Shape

_SOLID = 12.0  # in 1/cm, as of a rock
LayerData = tuple[Any, dict[str, Any], str]


def shepp_logan() -> list[LayerData]:
    return _layers("Shepp-Logan")


def porous() -> list[LayerData]:
    return _layers("Porous core")


def with_overview() -> list[LayerData]:
    return _layers("Rock with an overview")


def reconstructed() -> list[LayerData]:
    return _layers("Reconstructed 16-bit slice")


def reconstructed_sample() -> Sample:
    """The porous core as a 16-bit slice. Beside the pores its solid is known, so that the two calibrate it."""
    sample = porous_sample(320, 500)
    fbp = padded_fbp(sample.sinogram)
    low, high = 1.2 * fbp.min(), 1.2 * fbp.max()
    grey = np.rint((fbp - low) / (high - low) * 65535).astype(np.uint16)
    solid = np.median(sample.truth)
    depth = ndimage.distance_transform_edt(np.isclose(sample.truth, solid) & disc(len(fbp), 0.4 * len(fbp)))
    row, column = np.unravel_index(depth.argmax(), depth.shape)
    discs = (*sample.known_discs[:2], (float(row), float(column), 0.8 * float(depth.max()), _SOLID))
    return replace(sample, truth=sample.truth * (_SOLID / solid), known_discs=discs, reconstructed=grey)


SAMPLES: dict[str, Callable[[], Sample]] = {
    "Shepp-Logan": shepp_logan_sample,
    "Porous core": porous_sample,
    "Rock with an overview": overview_sample,
    "Reconstructed 16-bit slice": reconstructed_sample,
}


def _layers(title: str) -> list[LayerData]:
    sample = SAMPLES[title]()
    source = {SOURCE: sample, TITLE: title}
    shapes = [Shape.disc(*known) for known in sample.known_discs]
    region = {
        "name": "Known region",
        "metadata": {ROLE: "region", **source},
        "shape_type": "ellipse",
        "edge_width": len(sample.truth) / 250,
        **REGION_STYLE,
    }
    images = {"sinogram": sample.sinogram} if sample.reconstructed is None else {"fbp": sample.reconstructed}
    others = {"truth": sample.truth} | ({} if sample.overview is None else {"overview": sample.overview})
    layers: list[LayerData] = [
        (
            image,
            {"name": SLICE_NAMES[role], "metadata": {ROLE: role, **source}, "visible": role in images},
            "image",
        )
        for role, image in (images | others).items()
    ]
    return [*layers, ([np.array(shape.vertices) for shape in shapes], region, "shapes")] if shapes else layers
