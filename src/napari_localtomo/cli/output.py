"""What the commands say on the terminal."""

import sys
import time
from collections.abc import Iterable, Iterator
from contextlib import contextmanager

from napari_localtomo.core.findings import Finding
from napari_localtomo.core.progress import Progress


def warn(text: str) -> None:
    print(f"localtomo: warning: {text}", file=sys.stderr)


@contextmanager
def progress_line() -> Iterator[Progress]:
    """Rewrites one line on a terminal; in a log, adds a line per stage and every half minute."""
    terminal, last = sys.stdout.isatty(), (0.0, "")

    def progress(fraction: float, text: str) -> None:
        nonlocal last
        stage = text.split(",")[0]
        if stage != last[1] or time.monotonic() - last[0] > (0.2 if terminal else 30):
            last = time.monotonic(), stage
            print(f"{fraction:4.0%} {text}".ljust(60 * terminal), end="\r" if terminal else "\n", flush=True)

    try:
        yield progress
    finally:
        if terminal:
            print()


def report_findings(findings: Iterable[Finding]) -> None:
    for finding in findings:
        if finding.warning:
            warn(finding.text)
        else:
            print(finding, flush=True)
