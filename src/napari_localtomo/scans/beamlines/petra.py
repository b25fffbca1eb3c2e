"""P05 at PETRA III: darks, flats and views in scan_0000, scan_0001 and scan_0002, each under ccd/pco01."""

from napari_localtomo.scans.beamlines.layout import Layout, Listing
from napari_localtomo.scans.groups import groups_under, subfolders
from napari_localtomo.scans.stacks import typical_value

_PARTS = ["scan_0000", "scan_0001", "scan_0002"]


def read(listing: Listing) -> Layout | None:
    views = [group for group in listing.groups if group.folder.match(f"{_PARTS[2]}/ccd/*")]
    if len(views) != 1 or listing.pattern:
        return None
    root = views[0].folder.parents[2]
    if [folder.name for folder in subfolders(root) if folder.name.startswith("scan_")] != _PARTS:
        return None
    darks, flats = (groups_under(root / name, root) for name in _PARTS[:2])
    if len(darks) != 1 or len(flats) != 1:
        return None
    # The names alone would also fit three scans in a row.
    dark, view, flat = (typical_value(group.stack) for group in (darks[0], views[0], flats[0]))
    return Layout("PETRA III P05", views[0], flats, darks) if 2 * dark < flat and dark < view <= flat else None
