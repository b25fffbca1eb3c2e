"""Beam drift: a change of intensity since the flats, which adds one number to all line integrals of a view."""

import numpy as np
from scipy import ndimage

from napari_localtomo.core.arrays import Array, Mask, Sinogram
from napari_localtomo.core.errors import InputError
from napari_localtomo.preprocess.options import CleanOptions, column_range

_LEAST_AIR = 6  # columns
_RUNS = 30
_FLAT = 0.02  # how far air may depart from the edge's value, as a share of the sample's attenuation
_CLEAR = 0.2  # the largest drift that is believed, as a share of the same


def check_drift(width: int, monitor: Array | None, options: CleanOptions) -> None:
    """Refuse settings that no row can meet."""
    if options.drift == "air":
        column_range("Air columns", options.air_columns, width)
    if options.drift == "monitor" and monitor is None:
        raise InputError("This scan has no beam monitor. Set beam drift to air, if some columns see only air, or off.")


def measure_drift(sinogram: Sinogram, monitor: Array | None, options: CleanOptions) -> tuple[Array, str] | None:
    """What to subtract from each view of the uncropped sinogram, and what it was measured on."""
    if options.drift == "air":
        if options.air_columns is None:
            air = find_air(sinogram)
        else:
            air = np.zeros(sinogram.shape[1], bool)
            air[column_range("Air columns", options.air_columns, len(air))] = True
        runs = np.flatnonzero(np.diff(air, prepend=False, append=False)).reshape(-1, 2)
        source = "air columns " + " and ".join(f"{first} to {stop}" for first, stop in runs)
        return np.median(sinogram[:, air], axis=1), source
    if options.drift == "off" or (options.drift == "auto" and monitor is None):
        return None
    check_drift(sinogram.shape[1], monitor, options)
    assert monitor is not None
    return -np.log(monitor), "the monitor"


def find_air(sinogram: Sinogram) -> Mask:
    """The columns at either edge that no view's shadow reaches."""
    columns = np.arange(sinogram.shape[1])
    air = (columns < _air_at_start(sinogram)) | (columns[::-1] < _air_at_start(sinogram[:, ::-1]))
    if not air.any():
        raise InputError(
            "No columns of air were found: the sample seems to cover both edges of the detector, and normalising on "
            "it would add cupping. Set beam drift to monitor or off, or give the air columns."
        )
    return air


def _air_at_start(sinogram: Sinogram) -> int:
    """How many columns from column 0 are nearly transparent, and as flat as air, in every view."""
    edge = np.median(sinogram[:, :_LEAST_AIR], axis=1)
    # Medians over runs of views pass over zingers, and over neighbouring columns, stripes.
    runs = np.array_split(sinogram - edge[:, None], min(_RUNS, len(sinogram)))
    above = ndimage.median_filter([np.median(run, axis=0) for run in runs], (1, 5))
    attenuation = np.percentile(above, 99)
    if not np.percentile(np.abs(edge), 98) < _CLEAR * attenuation:
        return 0
    noise = np.median(np.abs(np.diff(sinogram[:, :_LEAST_AIR]))) / np.sqrt(3 * len(runs[-1]))
    flat = int(np.argmax(np.abs(above).max(axis=0) > _FLAT * attenuation + 4 * noise))
    # The shadow begins before it can be told from air.
    return flat * 3 // 4 if flat >= 2 * _LEAST_AIR else 0
