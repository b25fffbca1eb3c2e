"""TOMCAT at the Swiss Light Source: one series of darks, flats, views and flats, whose log gives their numbers."""

import numpy as np

from napari_localtomo.core.arrays import Array
from napari_localtomo.core.errors import InputError
from napari_localtomo.scans.beamlines.layout import Layout, Listing, positions
from napari_localtomo.scans.beamlines.logs import Log, find_log
from napari_localtomo.scans.stacks import Stack

_STEP_ROUNDING = 0.0005  # degrees; the log gives three decimals


def read(listing: Listing) -> Layout | None:
    frames = listing.scan
    log = find_log(frames, ".log", r"([^:]+):(.*)", "number of projections")
    if log is None:
        return None
    views, plan, place = log.count("number of projections"), _planned_keys(log), positions(frames, first=1)
    if len(place) == views and place[-1] - place[0] == views - 1:  # the projections were copied out alone
        plan, place = np.zeros(views, int), np.arange(views)
    if place[-1] >= len(plan):
        raise InputError(
            f"{log.path.name} accounts for {len(plan)} frames, but {frames.pattern} runs to {place[-1] + 1}. "
            "Restore the scan's own log, or move it away and set 'Frames' (frames), 'Flats' and 'Darks'."
        )
    keys, degrees = plan[place], _degrees(log, views)
    if log.count("number of inter-flats"):
        _require_flats_in_place(frames.stack, keys, log)
    return Layout(
        "TOMCAT",
        frames,
        log=log.path,
        keys=keys,
        degrees=None if degrees is None else degrees[(np.cumsum(plan == 0) - 1).clip(0)[place]],
        planned_views=views,
        pixel_size=log.positive("actual pixel size [um]"),
        energy=log.positive("beam energy [kev]"),
    )


def _planned_keys(log: Log) -> Array:
    views, flats = log.count("number of projections"), [1] * log.count("number of flats")
    keys, period = [2] * log.count("number of darks") + flats, log.count("flat frequency") or views
    for start in range(0, views, period):
        keys += [1] * (log.count("number of inter-flats") if start else 0) + [0] * min(period, views - start)
    return np.array(keys + flats)


def _degrees(log: Log, views: int) -> Array | None:
    first = log.number("rot y min position [deg]", "rot y min [deg]")
    last = log.number("rot y max position [deg]", "rot y max [deg]")
    step = log.number("angular step [deg]")
    if first is None or last is None or first == last or views < 2:
        return step * np.arange(views) if step else None
    short, full = (abs(abs(last - first) / steps - abs(step or 0)) <= _STEP_ROUNDING for steps in (views, views - 1))
    return np.linspace(first, last, views, endpoint=full or not short)


def _require_flats_in_place(stack: Stack, keys: Array, log: Log) -> None:
    """The log does not say where flats interrupt the views, only how often, so the frames must confirm it."""
    views, flats = np.flatnonzero(keys == 0), np.flatnonzero(keys == 1)
    between = flats[(flats > views[0]) & (flats < views[-1])] if len(views) else []
    if not len(between):
        return
    row = stack.shape[1] // 2

    def line(frame: int) -> Array:
        return stack.read(np.array([frame]), slice(row, row + 1)).astype(float)

    flat = line(flats[0] if flats[0] < views[0] else flats[-1])
    for frame in (between[0], between[-1]):
        view = views[np.abs(views - frame).argmin()]
        if np.abs(line(frame) - flat).mean() > np.abs(line(view) - flat).mean() / 2:
            raise InputError(
                f"By {log.path.name}, frame {frame} is a flat between the views, but it does not look like one. "
                "Move the log away, and put the flats and darks into folders of those names."
            )
