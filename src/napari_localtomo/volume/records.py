"""What each stage leaves for each row."""

from dataclasses import dataclass

from napari_localtomo.core.arrays import Array, Image
from napari_localtomo.core.thumbnail import Thumbnail
from napari_localtomo.methods.direct.harmonics import Measured
from napari_localtomo.volume.kalman import Gaussian, Information


@dataclass(frozen=True, eq=False)
class Fbp:
    image: Image


@dataclass(frozen=True, eq=False)
class Reconstructed:
    """All that later stages need of a row's sinogram, or why it could not be read."""

    measured: Measured | None = None
    thumbnail: Thumbnail | None = None
    fault: str = ""
    backend: str = ""


@dataclass(frozen=True, eq=False)
class Anchor:
    """The direct method's inference on one row, as a predictor for a sinogram of strength 1."""

    gain: Array
    """(m, bin, radius), from a row's data to its correction."""
    offset: Array
    """(m, 2, radius): what the body and the levelling add to that."""
    covariance: Array
    unlevelled: Array
    """The covariance had the row's phases not been used: how far the weights could drift."""
    hidden: Array
    """The covariance of a real gradient that would pass for cupping."""


@dataclass(frozen=True, eq=False)
class Noted:
    """Doubts about the outline, N₂ or a small pore, a sentence or two on each line."""

    text: str
    is_guided: bool = False
    """Whether an overview fixed the row's grey levels."""


@dataclass(frozen=True, eq=False)
class KnownOnRow:
    information: Information
    has_value: bool
    average: Array
    """Each mode's mean over the pieces."""


@dataclass(frozen=True, eq=False)
class Linked:
    """A row's first guess, and what ties its weights down."""

    harmonics: Array
    covariance: Array
    hidden: Array
    contrast: float
    step: Gaussian
    """From the weights of the row before."""
    drawn: KnownOnRow | None
    trusted: KnownOnRow | None
    """The same without the pieces that lie across an edge or in another phase."""
    doubted: bool


@dataclass(frozen=True, eq=False)
class Followed:
    similar: KnownOnRow | None


@dataclass(frozen=True, eq=False)
class Filtered:
    weights: Gaussian


@dataclass(frozen=True, eq=False)
class Smoothed:
    """A row's correction, and the weights within it."""

    harmonics: Array
    weights: Gaussian
    hidden: Array


class Draft(Smoothed):
    """The same, before similar areas were followed."""


@dataclass(frozen=True)
class Uncorrected:
    """The row is left as its FBP, or as NaN."""

    is_read: bool


@dataclass(frozen=True, eq=False)
class Mapped:
    deviation: Image


@dataclass(frozen=True)
class Written:
    """The row is in the output."""

    checksum: int


@dataclass(frozen=True)
class Basis:
    """What the rows' borrowing rests on, as JSON: which could not be read, and the backends. It is saved as row 0."""

    text: str


@dataclass(frozen=True)
class Created:
    """The output exists, with this `About`. It is saved as row 0."""

    about: str
    recipe: str


BORROWED = Anchor, Noted, Linked, Followed, Filtered, Draft, Smoothed, Uncorrected, Mapped
"""The records that depend on other rows than their own."""
ON_EACH_ROW = Fbp, Reconstructed, *BORROWED, Written
