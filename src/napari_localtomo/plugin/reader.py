"""The reader that napari calls for a dropped file or folder."""

from collections.abc import Callable
from pathlib import Path
from typing import Any

from napari_localtomo.plugin.layers.roles import ROLE, SOURCE


def get_reader(path: str | list[str]) -> Callable[[str], list[Any]] | None:
    """Decline what is not a scan, so that napari's other readers get it."""
    if not isinstance(path, str) or not Path(path).exists():
        return None
    from napari_localtomo.scans.recognition import is_scan
    from napari_localtomo.storage.nexus import is_result
    from napari_localtomo.volume.outputs import is_volume

    if is_volume(Path(path)):
        return _read_volume
    if is_result(Path(path)):
        return _read_result
    return _read if is_scan(Path(path).resolve()) else None


def _read_volume(path: str) -> list[Any]:
    from napari_localtomo.plugin.workspace.volumes import volume_layers
    from napari_localtomo.volume.outputs import open_volume

    layers = volume_layers(open_volume(Path(path)))
    for _, options, _ in layers:
        options["metadata"][SOURCE] = str(Path(path).resolve())
    return layers


def _read_result(path: str) -> list[Any]:
    """The slice alone. The panel, when it is or gets opened, restores the rest."""
    from napari_localtomo.storage.nexus import read_nexus

    saved = read_nexus(Path(path))
    assert saved.correction is not None
    image = saved.correction.image / saved.grid.per_pixel
    return [(image, {"name": "Corrected", "metadata": {ROLE: "corrected", SOURCE: str(Path(path).resolve())}}, "image")]


def _read(path: str) -> list[Any]:
    from napari_localtomo.scans.recognition import preview

    source = Path(path).resolve()
    return [(preview(source), {"name": "Sinogram", "metadata": {ROLE: "sinogram", SOURCE: str(source)}}, "image")]
