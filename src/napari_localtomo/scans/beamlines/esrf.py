"""ESRF's EDF folders: TOMO_N views over ScanRange, then return views that only show whether the sample moved."""

import numpy as np

from napari_localtomo.scans.beamlines.layout import Layout, Listing, positions
from napari_localtomo.scans.beamlines.logs import find_log


def read(listing: Listing) -> Layout | None:
    frames = listing.scan
    info = find_log(frames, ".info", r"([^=]+)=(.*)", "tomo_n")
    if info is None:
        return None
    views, span, place = info.count("tomo_n"), info.number("scanrange"), positions(frames)
    if place[0] == 1 and place[-1] == len(place) >= views:  # numbered from 1
        place = place - 1
    return Layout(
        "ESRF",
        frames,
        log=info.path,
        keys=np.where(place < views, 0, -1),
        degrees=place * span / views if span else None,
        planned_views=views,
        summed_darks=info.count("dark_n"),
        pixel_size=info.positive("pixelsize"),
        energy=info.positive("energy"),
        distance=info.positive("distance"),
    )
