"""The command line's arguments. The flags for settings are made from the options' own definitions."""

import argparse
import re
from contextlib import suppress
from functools import partial
from pathlib import Path
from types import ModuleType
from typing import Any

from napari_localtomo import __version__
from napari_localtomo.cli import commands, results
from napari_localtomo.cli.settings import FIND, UNKNOWN, typed_value
from napari_localtomo.core.errors import InputError
from napari_localtomo.core.options import Option
from napari_localtomo.workflow.recipe import SECTIONS, SLICE_SECTIONS

# argparse takes only plain decimals for negative numbers, and -3e-5 for a flag.
_NEGATIVE = re.compile(r"-\.?\d")


def make_parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(prog="localtomo", description="Quantitative local tomography.", allow_abbrev=False)
    parser.add_argument("--version", action="version", version=__version__)
    subparsers = parser.add_subparsers(required=True, metavar="COMMAND")

    def command(name: str, help: str, home: ModuleType = commands) -> argparse.ArgumentParser:
        # Abbreviations would stop working as soon as a new flag shared their beginning.
        subparser = subparsers.add_parser(name, help=help, description=help, allow_abbrev=False)
        subparser.set_defaults(run=getattr(home, name))
        return subparser

    gui = command("gui", "Open napari with the panel.")
    gui.add_argument("file", nargs="?", type=Path, help="A scan or a saved result. Default: a generated sample.")

    info = command("info", "Say what a file holds, how it would be read, and where its rotation axis is.")
    _add_scan(info)
    _add_sections(info, "reading", "slices")

    correct = command("correct", "Correct one slice.")
    _add_scan(correct)
    _add_run(correct, "A .tif for the slice alone, or a .h5 for the whole result.")
    correct.add_argument("--unconstrained", action="store_true", help="Run without Ω. Not quantitative.")
    correct.add_argument("--report", type=Path, metavar="PAGE.html", help="Also write a report to send.")
    _add_measuring(correct, has_table=True)
    _add_sections(correct, *SLICE_SECTIONS)

    volume = command("volume", "Correct many rows. After an interruption, the same command resumes.")
    _add_scan(volume, "The detector row on which 'auto' finds the centre.")
    _add_run(volume, "A .zarr for OME-Zarr, a .h5 for NeXus, or any other name for a folder of TIFFs.")
    _add_engine(volume)
    _add_sections(volume, *SECTIONS)

    series = command(
        "series", "Correct many scans with one recipe, and measure them. The same command resumes.", results
    )
    series.add_argument("files", nargs="+", type=Path, metavar="FILE", help="The scans, each a file or a folder.")
    series.add_argument("--row", type=int, help="The detector row, from 0. Default: the recipe's, or the middle one.")
    _add_run(series, "A folder, for a result per scan and measurements.csv.")
    series.add_argument(
        "--volumes",
        nargs="?",
        const="zarr",
        choices=("zarr", "h5", "tiff"),
        help="Correct each scan's volume, in this format, and not one slice. --rows implies it. Default format: zarr.",
    )
    _add_engine(series)
    _add_measuring(series, has_table=False)
    _add_sections(series, *SECTIONS)

    report = command("report", "Write a saved result as one web page.", results)
    report.add_argument("file", type=Path, help="A result saved as .h5.")
    report.add_argument("-o", "--output", type=Path, required=True, help="A .html.")
    report.add_argument("--overwrite", action="store_true", help="Replace an existing output.")
    _add_measuring(report, has_table=True)

    gpu = command("gpu", "Check every CUDA GPU against exact truth, and time padded FBP on it and on the CPU.")
    gpu.add_argument("--size", type=count, default=2048, help="The detector's columns. Default: 2048.")
    return parser


def _add_scan(parser: argparse.ArgumentParser, row: str = "The detector row, from 0.") -> None:
    parser.add_argument("file", type=Path, help="A scan, or with --reconstructed its slices: a file or a folder.")
    parser.add_argument("--row", type=int, help=f"{row} Default: the middle one.")


def _add_engine(parser: argparse.ArgumentParser) -> None:
    engine = parser.add_mutually_exclusive_group()
    engine.add_argument("--scheduler", metavar="ADDRESS", help="A dask.distributed scheduler. Default: this computer.")
    engine.add_argument("--workers", type=count, help="Threads on this computer. Default: as cores and memory allow.")


def _add_measuring(parser: argparse.ArgumentParser, *, has_table: bool) -> None:
    group = parser.add_argument_group("measuring", "None of this alters the correction.")
    group.add_argument(
        "--measure-disc",
        nargs=4,
        action="append",
        metavar=("ROW", "COL", "RADIUS", "NAME"),
        help="A disc in slice pixels, whose mean, spread and error are wanted; may be repeated.",
    )
    group.add_argument(
        "--threshold", type=float, metavar="V", help="Give the part of the view that is below this value."
    )
    group.add_argument("--smoothing", type=float, metavar="PIXELS", help="Blur before the threshold. Default: 0.")
    if has_table:
        group.add_argument("--measurements", type=Path, metavar="TABLE.csv", help="Write the measurements here.")
    parser._negative_number_matcher = _NEGATIVE


def _add_run(parser: argparse.ArgumentParser, output: str) -> None:
    parser.add_argument("-o", "--output", type=Path, required=True, help=output)
    parser.add_argument("--overwrite", action="store_true", help="Replace an existing output.")
    parser.add_argument("--recipe", type=Path, help="A recipe or a saved result. Flags take precedence over it.")
    known = parser.add_argument_group(
        "known region", "Values are in 1/cm where the pixel size is known, else per pixel."
    )
    known.add_argument(
        "--known-disc",
        nargs=4,
        action="append",
        metavar=("ROW", "COL", "RADIUS", "VALUE"),
        help=f"A disc in slice pixels; may be repeated. A VALUE of '{UNKNOWN}' has it measured, and one "
        "such as 40+-2 has a tolerance. A material, such as water or CaCO3:2.71, is looked up at the scan's energy.",
    )
    known.add_argument("--known-mask", type=Path, metavar="MASK.tif", help="An image that is not 0 on Ω.")
    known.add_argument(
        "--known-value", type=known_value, metavar="V", help="The value on that mask, in the same forms."
    )
    parser._negative_number_matcher = _NEGATIVE


def _add_sections(parser: argparse.ArgumentParser, *sections: str) -> None:
    for section in sections:
        group = parser.add_argument_group(section)
        for name, (option, default) in SECTIONS[section].described().items():
            details: dict[str, Any] = {"type": option.kind, "choices": option.choices or None}
            help = f"{option.help} Default: {option.unset if default is None else default}."
            if option.kind is bool:
                details = {"action": argparse.BooleanOptionalAction}
            elif option.parts:
                details |= {"nargs": len(option.parts), "metavar": tuple(part.upper() for part in option.parts)}
            elif option.parse:
                details["type"] = partial(worded, option)
            elif name in ("center", "tilt"):
                details["type"], help = number, f"{help} '{FIND}' finds it."
            group.add_argument(f"--{name.replace('_', '-')}", help=help.replace("%", "%%"), **details)


def count(text: str) -> int:
    if int(text) < 1:
        raise ValueError(text)
    return int(text)


def known_value(text: str) -> tuple[float, float, str | None]:
    """A number that is not finite is left for the run to refuse, as bad input and not as a malformed flag."""
    with suppress(ValueError):
        return float(text), 0.0, None
    try:
        return typed_value(text)
    except InputError as error:
        raise argparse.ArgumentTypeError(str(error)) from error


def worded(option: Option, text: str) -> Any:
    if option.kind is float:
        with suppress(ValueError):
            return float(text)
    try:
        return option.check(text) if option.kind is str or not text.lstrip("-").isdigit() else int(text)
    except InputError as error:
        raise argparse.ArgumentTypeError(str(error)) from error


def number(text: str) -> float | str:
    return text if text == FIND else float(text)
