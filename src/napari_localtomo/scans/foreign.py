"""Formats that are not read, so that their files are named for what they are."""

from pathlib import Path

from napari_localtomo.core.errors import InputError

_EXPORT = "Export its projections as TIFF, with their flats and darks."
_NAMES = {
    "Zeiss Xradia": ".txrm .txm .xrm",
    "Volume Graphics": ".vgi .vgl .vol",
    "DICOM": ".dcm .dicom .ima",
    "MRC": ".mrc .mrcs .st .ali .rec",
    "Gatan DigitalMicrograph": ".dm3 .dm4",
    "FEI TIA": ".ser .emi",
    "Hamamatsu HIS": ".his",
    "Princeton Instruments SPE": ".spe",
    "netCDF": ".nc",
    "CBF": ".cbf",
    "NIfTI": ".nii .nii.gz",
    "NRRD": ".nrrd .nhdr",
    "MetaImage": ".mha .mhd",
    "Scanco": ".rsq .isq .aim",
    "Nikon CT": ".xtekct",
    "MATLAB": ".mat",
    "NumPy archive": ".npz",
    "headerless binary": ".raw .bin",
    "PNG": ".png",
    "JPEG": ".jpg .jpeg .jp2",
    "BMP": ".bmp",
}


def foreign_format(path: Path) -> str | None:
    name = path.name.lower()
    return next((kind for kind, suffixes in _NAMES.items() if name.endswith(tuple(suffixes.split()))), None)


def not_read(path: Path, formats: str) -> InputError:
    """The error for a file that is none of the `formats`."""
    with path.open("rb") as file:
        kind = "DICOM" if file.read(132)[128:] == b"DICM" else foreign_format(path)
    if kind:
        return InputError(f"{path.name} is in {kind} format, which is not read. {_EXPORT}")
    if path.suffix.lower() in (".h5", ".hdf5", ".nx", ".nxs"):
        return InputError(f"{path.name} is not an HDF5 file, or is damaged. Copy it again.")
    if path.suffix.lower() in (".info", ".log", ".sct"):
        return InputError(f"{path.name} holds no images. Open the scan's folder.")
    return InputError(f"{path.name} is not an HDF5, {formats} file, and no other format is read. {_EXPORT}")
