"""How a file is to be read, where it does not say so itself."""

from dataclasses import dataclass
from typing import Any

from napari_localtomo.core.options import Options, option


def _text(label: str, help: str, **details: Any) -> Any:
    return option(None, label, help, str, rare=True, **details)


@dataclass(frozen=True, kw_only=True)
class ReadOptions(Options):
    """None means detected. Datasets are paths inside the HDF5 file; relative file names may lie beside the scan."""

    angle_range: tuple[float, float] | None = option(
        None,
        "Angles",
        "Even views from FIRST to LAST, in degrees.",
        parts=("first", "last"),
        minimum=-1e9,
        maximum=1e9,
        unset="from file",
        unit="°",
    )
    end_included: bool = option(False, "End included", "The last view is at LAST, not one step before it.", bool)
    angles_file: str | None = _text("Angles file", "A text file with one angle per view.", file="open")
    angle_unit: str | None = _text("Angle unit", "The unit of the stored angles.", choices=("degrees", "radians"))
    skip_angles: int | None = option(
        None,
        "Skip angles",
        "Where there are more stored angles than views, how many to leave out at the start.",
        int,
        minimum=0,
        unset="none",
        rare=True,
    )
    values: str | None = _text("Values", "What the pixels hold.", choices=("counts", "transmission", "line-integrals"))
    axis_order: str | None = _text(
        "Axis order",
        "projections: (views, rows, columns). sinograms: (rows, views, columns). transposed: (rows, columns, views). "
        "horizontal: (views, columns, rows), for a horizontal rotation axis.",
        choices=("projections", "sinograms", "transposed", "horizontal"),
    )
    frames: tuple[int, int] | None = option(
        None,
        "Frames",
        "Take the views from frame FIRST up to, but without, frame STOP. The first stored frame is 0.",
        int,
        parts=("first", "stop"),
        minimum=0,
        unset="all",
        rare=True,
    )
    entry: str | None = _text("Entry", "The NeXus entry, in a file that has several.")
    data_path: str | None = _text(
        "Data", "The HDF5 dataset of the frames; in a folder, a pattern for their names, such as tomo_*."
    )
    angles_path: str | None = _text("Angles dataset", "The HDF5 dataset of the angles.")
    keys_path: str | None = _text("Image keys", "The HDF5 dataset that marks projections (0), flats (1), darks (2).")
    flats: str | None = _text(
        "Flats", "Open-beam frames: a dataset, file, folder or pattern, frames such as 4:10, or none.", file="open"
    )
    darks: str | None = _text(
        "Darks", "Dark frames: a dataset, file, folder or pattern, frames such as 0:4, or none.", file="open"
    )
    monitor_path: str | None = _text("Monitor", "The HDF5 dataset of the beam intensity at each frame.")
