"""From a folder of frames to a scan."""

from pathlib import Path

import numpy as np

from napari_localtomo.core.errors import InputError
from napari_localtomo.scans.beamlines import Layout, Listing, find_layout
from napari_localtomo.scans.foreign import foreign_format, not_read
from napari_localtomo.scans.groups import (
    ROLES,
    Group,
    entries_of,
    grouped,
    groups_under,
    image_files,
    is_role_word,
    subfolders,
    words_of,
)
from napari_localtomo.scans.images import FORMAT_NAMES, image_format
from napari_localtomo.scans.options import ReadOptions
from napari_localtomo.scans.raw import RawScan, StoredAngles, listed
from napari_localtomo.scans.references import (
    add_references,
    add_references_beside,
    is_wanted,
    use_references,
    warn_of_unused,
)
from napari_localtomo.scans.stacks import Averaged


def read_folder(folder: Path, options: ReadOptions) -> RawScan:
    groups = _groups(folder)
    layout = find_layout(Listing(folder, groups, options.data_path))
    views = layout.frames
    kind = " ".join(filter(None, (layout.beamline, image_format(views.files[0]), "folder")))
    raw = RawScan(kind, views.stack, paths=list(views.files))
    raw.account.detected["data_path"] = views.pattern
    raw.account.tell(f"frames: {views}, from {views.files[0].name} to {views.files[-1].name}")
    _use_names(raw, views, options)
    _use_layout(raw, layout, options)
    chosen = set(views.files)
    others = [group for group in groups if chosen.isdisjoint(group.files)]
    if raw.keys is None or not (raw.keys == 1).any():
        add_references(raw, others, views.words, options)
        add_references_beside(raw, folder, options)
        warn_of_unused(raw, folder, others, options)
    used = set(raw.paths)
    if unused := [str(group) for group in others if used.isdisjoint(group.files)]:
        raw.account.tell(f"not used: {listed(unused, 3)}", brief=True)
    for group in others:
        if options.data_path is None and used.isdisjoint(group.files) and _adjoins(group, views):
            raw.account.warn(
                f"The frames {group} are not used, though their numbers join those of {views}. "
                "If they are views too, set 'Data' (--data-path) to a pattern that matches all."
            )
    return raw


def _adjoins(group: Group, views: Group) -> bool:
    """Whether the group's names are like the views', and its numbers run on into theirs or from them."""
    theirs, ours = group.series.counter, views.series.counter
    if not theirs or not ours or group.words != views.words:
        return False
    return theirs[0] == ours[-1] + 1 or ours[0] == theirs[-1] + 1


def _groups(folder: Path) -> list[Group]:
    groups, inner = grouped(image_files(folder), folder), subfolders(folder)
    if any(len(group.files) > 1 and not group.role() for group in groups):
        inner = [sub for sub in inner if any(map(is_role_word, words_of(sub.name)))]
    groups += [group for sub in inner for group in groups_under(sub, folder)]
    if groups:
        return groups
    if foreign := [path for path in entries_of(folder) if foreign_format(path) and path.is_file()]:
        raise not_read(foreign[0], FORMAT_NAMES)
    raise InputError(f"{folder.name} holds no {FORMAT_NAMES} frames. Choose the scan's folder, or a file.")


def _states_angles(options: ReadOptions) -> bool:
    return options.angle_range is not None or options.angles_file is not None


def _use_names(raw: RawScan, views: Group, options: ReadOptions) -> None:
    """The angles, repeats and gaps that the files' names show."""
    counter, degrees = views.series.counter, views.series.degrees
    one_each = raw.data.shape[0] == len(views.files)
    if degrees is not None and one_each and not _states_angles(options):
        raw.angles = StoredAngles(np.array(degrees), "the file names", "degrees")
    if counter is None:
        return
    numbers, starts = np.unique(counter, return_index=True)
    if len(numbers) < len(counter) and one_each:
        raw.data = Averaged(raw.data, starts)
    steps = np.diff(numbers)
    if len(steps) > 2 and steps.max() >= 2 * np.median(steps):
        before = views.files[starts[steps.argmax() + 1] - 1]
        raw.missing_frame = f"{views.root.name} lacks a frame after {before.name}"


def _use_layout(raw: RawScan, layout: Layout, options: ReadOptions) -> None:
    raw.pixel_size, raw.energy, raw.distance = layout.pixel_size, layout.energy, layout.distance
    raw.summed_darks = layout.summed_darks
    for role in ROLES:
        if (groups := getattr(layout, role)) and is_wanted(raw, role, options):
            source = listed(list(dict.fromkeys(group.pattern for group in groups)), 3)
            use_references(raw, role, [file for group in groups for file in group.files], source)
    if layout.log is None:
        return
    raw.data, raw.keys = layout.frames.stack, layout.keys
    raw.paths.append(layout.log)
    raw.account.tell(f"settings: {layout.log.name}")
    if layout.degrees is not None and not _states_angles(options):
        raw.angles = StoredAngles(layout.degrees, layout.log.name, "degrees")
    found = raw.data.shape[0] if raw.keys is None else np.count_nonzero(raw.keys == 0)
    if found < (layout.planned_views or 0) and options.data_path is None and options.frames is None:
        raw.account.warn(
            f"{layout.log.name} states {layout.planned_views} views, but only {found} are there. "
            "Check that the scan was completed and copied whole."
        )
