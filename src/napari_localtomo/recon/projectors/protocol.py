"""What every projector offers."""

from dataclasses import dataclass
from typing import Protocol

from napari_localtomo.core.arrays import Array, Image, Sinogram
from napari_localtomo.core.errors import InputError


class ProjectorFailure(InputError):
    """A fault of the backend, such as a GPU out of memory, and not of the data."""


@dataclass(frozen=True, eq=False)
class Rays:
    """A detector and a square image centred on the rotation axis. Lengths are in detector bins."""

    angles: Array
    width: int
    center: float
    size: int
    pixel_size: float = 1.0
    radius: float | None = None
    """Where given, the image is zero beyond this radius, and its backprojection is of no interest there."""


class Projector(Protocol):
    """Line integrals of an image, and their transpose (on CUDA, an approximation of it).

    A projector holds nothing that must be freed by hand, and may be called from any thread.
    """

    def project(self, image: Image) -> Sinogram: ...

    def backproject(self, sinogram: Sinogram) -> Image: ...
