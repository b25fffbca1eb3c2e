"""The errors that users are meant to read."""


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
