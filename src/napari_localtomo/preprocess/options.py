"""What is done to a sinogram between reading and reconstruction."""

from dataclasses import dataclass

from napari_localtomo.core.errors import InputError
from napari_localtomo.core.materials import MaterialRatio, parse_ratio
from napari_localtomo.core.options import Options, option

MAX_TILT = 10  # degrees


@dataclass(frozen=True, kw_only=True)
class DetectorOptions(Options):
    center: float | None = option(
        None,
        "Centre",
        "The rotation axis, as a zero-based column of the uncropped detector's middle row.",
        unset="middle",
    )
    tilt: float = option(
        0.0,
        "Tilt",
        "Of the rotation axis, in degrees: positive where the centre grows with the row number.",
        minimum=-MAX_TILT,
        maximum=MAX_TILT,
        rare=True,
        unit="°",
    )
    pixel_size: float | None = option(
        None,
        "Pixel size",
        "Of an unbinned detector pixel, in µm.",
        positive=True,
        minimum=1e-5,
        maximum=1e6,
        unset="from file",
        unit="µm",
    )
    columns: tuple[int, int] | None = option(
        None,
        "Columns",
        "Keep detector columns FIRST to STOP - 1.",
        int,
        parts=("first", "stop"),
        minimum=0,
        unset="all",
        rare=True,
    )
    binning: int = option(
        1, "Binning", "Average this many detector columns into one.", int, minimum=1, maximum=64, rare=True
    )
    half_acquisition: str = option(
        "auto",
        "Half-acquisition",
        "Join opposite views of a 360° scan into wider ones. auto does so where the axis is near an edge.",
        str,
        choices=("auto", "stitch", "off"),
        rare=True,
    )


@dataclass(frozen=True, kw_only=True)
class CleanOptions(Options):
    zingers: bool = option(False, "Zingers", "Replace bright spots that last for one view.", bool, rare=True)
    drift: str = option(
        "auto",
        "Beam drift",
        "Normalise each view on the beam monitor, or on columns of air. auto takes the monitor if there is one.",
        str,
        choices=("auto", "monitor", "air", "off"),
        rare=True,
    )
    air_columns: tuple[int, int] | None = option(
        None,
        "Air columns",
        "For beam drift air: columns FIRST to STOP - 1 of the uncropped detector, which the sample never covers.",
        int,
        parts=("first", "stop"),
        minimum=0,
        unset="find",
        rare=True,
    )
    stripes: str = option(
        "off",
        "Stripes",
        "Remove the stripes that become rings: sorting weakens narrow ones, and all takes wide and dead ones too.",
        str,
        choices=("off", "sorting", "all"),
        rare=True,
    )
    stripe_size: int = option(
        11,
        "Stripe size",
        "The stripe filter's window, in unbinned columns: over twice the width of the narrow stripes.",
        int,
        minimum=3,
        maximum=201,
        rare=True,
    )


@dataclass(frozen=True, kw_only=True)
class PhaseOptions(Options):
    delta_beta: float | MaterialRatio | None = option(
        None,
        "Phase δ/β",
        "Retrieve the phase by Paganin's filter, with this δ/β, or that of a material such as quartz or CaCO3:2.71.",
        parse=parse_ratio,
        worded=MaterialRatio,
        positive=True,
        unset="off",
        rare=True,
    )
    energy: float | None = option(
        None,
        "Energy",
        "Of the beam, in keV, for materials and phase retrieval.",
        positive=True,
        unset="from file",
        rare=True,
        unit="keV",
    )
    distance: float | None = option(
        None,
        "Distance",
        "From the sample to the detector, in mm, for phase retrieval.",
        positive=True,
        unset="from file",
        rare=True,
        unit="mm",
    )


def column_range(label: str, columns: tuple[int, int] | None, width: int) -> slice:
    """A checked range of a detector's columns; all of them for None."""
    first, stop = columns or (0, width)
    if not first < stop <= width:
        raise InputError(f"{label} {first} to {stop} are not a range within the detector's 0 to {width}.")
    return slice(first, stop)
