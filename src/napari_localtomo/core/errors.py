"""The errors that users are meant to read, and a log of the others."""

import os
import sys
import traceback
from datetime import datetime
from pathlib import Path

_LARGEST_LOG = 1_000_000  # bytes; beyond it the log starts afresh, so that a repeated fault cannot fill a disk


class InputError(ValueError):
    """Bad input. The message names the cause and the remedy."""


class AmbiguousInput(InputError):
    """A file that can be read once the user has made a choice.

    `option` is the field of `ReadOptions` to set, and `is_scan` says that the file is plainly a scan all the same.
    """

    def __init__(self, message: str, option: str = "", *, is_scan: bool = False) -> None:
        super().__init__(message)
        self.option, self.is_scan = option, is_scan


class ColourImage(InputError):
    """A picture, and so no detector's frame."""


class OutputExists(InputError):
    """An output is in the way, and may be replaced if the user says so."""


def explain(error: BaseException) -> str:
    """One line for the panel or the terminal, whatever went wrong."""
    text = " ".join(str(error).split())
    if isinstance(error, InputError):
        return text
    if isinstance(error, MemoryError):
        return "The computer ran out of memory. Crop or bin the detector, or close other programs."
    if isinstance(error, OSError) and error.strerror:
        return f"{error.strerror}: {error.filename}." if error.filename else f"{error.strerror}."
    return f"Unexpected {type(error).__name__}: {text}"


def log_path() -> Path:
    folder = os.environ.get("XDG_STATE_HOME") or os.environ.get("LOCALAPPDATA") or Path.home() / ".local" / "state"
    return Path(folder) / "napari-localtomo" / "errors.log"


def explain_and_log(error: BaseException) -> str:
    """As `explain`. The traceback of an unexpected error is kept, and the line says where."""
    if isinstance(error, InputError | MemoryError) or (isinstance(error, OSError) and error.strerror):
        return explain(error)
    entry = f"{datetime.now():%Y-%m-%d %H:%M:%S}\n{''.join(traceback.format_exception(error))}\n"
    try:
        path = log_path()
        path.parent.mkdir(parents=True, exist_ok=True)
        is_full = path.exists() and path.stat().st_size > _LARGEST_LOG
        with path.open("w" if is_full else "a", encoding="utf-8") as file:
            file.write(entry)
        where = f"in {path}"
    except (OSError, RuntimeError):  # a full disk, or no home folder
        print(entry, file=sys.stderr)
        where = "on standard error"
    return f"{explain(error).rstrip('.')}. The traceback is {where}: please send it with a report."
