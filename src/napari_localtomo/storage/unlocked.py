"""Reading our own HDF5 files without locks, which some cluster file systems lack."""

import io
import os
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import h5py

HDF5_ERRORS = (OSError, KeyError, ValueError, TypeError, RuntimeError)
_ENDLESS = 2**62  # bytes; longer than any file says that it is


@contextmanager
def open_unlocked(path: Path) -> Iterator[h5py.File]:
    """A file that was cut short opens too, and fails only where a lost part is read.

    It goes through a Python file, since HDF5 refuses `locking=False` while the process has the file open otherwise.
    """
    with _Endless(path) as stream, h5py.File(stream, "r") as file:
        yield file


class _Endless(io.FileIO):
    """Hides its length, for HDF5 opens no file that is shorter than its header says."""

    _at_end = False

    def seek(self, offset: int, whence: int = os.SEEK_SET, /) -> int:
        self._at_end = whence == os.SEEK_END
        return _ENDLESS if self._at_end else super().seek(offset, whence)

    def tell(self) -> int:
        return _ENDLESS if self._at_end else super().tell()

    def readinto(self, buffer: Any, /) -> int:
        view, done = memoryview(buffer).cast("B"), 0
        while done < len(view):
            if not (count := super().readinto(view[done:])):
                raise OSError("the file is cut short")
            done += count
        return done
