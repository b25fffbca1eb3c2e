"""IMAT at ISIS, and Mantid Imaging: Tomo/ or GRtomo/, beside Flat_Before/, Dark_After/, 180deg/ and the like.

Each folder is a run with its own number, so only the folders' names tie them together.
"""

import re

from napari_localtomo.scans.beamlines.layout import Layout, Listing
from napari_localtomo.scans.groups import Group, groups_under, subfolders

_VIEWS = ("tomo", "grtomo")


def read(listing: Listing) -> Layout | None:
    root = listing.folder.parent if listing.folder.name.lower() in _VIEWS else listing.folder
    views = [group for group in listing.groups if group.folder.name.lower() in _VIEWS and group.folder.parent == root]
    if len({group.folder for group in views}) != 1:
        return None

    def named(role: str) -> list[Group]:
        folders = [sub for sub in subfolders(root) if re.fullmatch(f"{role}[ _](before|after)", sub.name.lower())]
        return [group for folder in folders for group in groups_under(folder, root)]

    flats, darks = named("flat"), named("dark")
    if not flats:
        return None
    frames = listing.scan if listing.pattern else Listing(listing.folder, views).scan
    return Layout("IMAT", frames, flats, darks)
