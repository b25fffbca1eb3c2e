"""Beamline 8.3.2 of the Advanced Light Source: NAME_0000_*, with flats NAMEbak_*, darks NAMEdrk_* and NAME.sct."""

import numpy as np

from napari_localtomo.scans.beamlines.layout import Layout, Listing, positions
from napari_localtomo.scans.beamlines.logs import find_log
from napari_localtomo.scans.groups import Group

_HIGHEST_ENERGY = 50_000  # eV, beyond the monochromator's reach: a higher value stands for white light


def read(listing: Listing) -> Layout | None:
    frames = listing.scan
    sct = find_log(frames, ".sct", r"-(\S+)\s+(.*)", "nangles")
    if sct is None:
        return None

    def named(suffix: str) -> list[Group]:
        return [group for group in listing.groups if group.files[0].name.startswith(f"{sct.path.stem}{suffix}_")]

    views, span, place = sct.count("nangles"), sct.number("arange"), positions(frames)
    millimetres, electronvolts = sct.positive("pxsize"), sct.positive("senergy")
    return Layout(
        "ALS 8.3.2",
        frames,
        flats=named("bak"),
        darks=named("drk"),
        log=sct.path,
        keys=np.where(place < views, 0, 3),
        degrees=place * span / (views - 1) if span and views > 1 else None,
        planned_views=views,
        pixel_size=millimetres and 1000 * millimetres,
        energy=electronvolts / 1000 if electronvolts and 1000 < electronvolts < _HIGHEST_ENERGY else None,
    )
