"""The `localtomo` command."""

import sys
from collections.abc import Sequence

from napari_localtomo.core.errors import explain_and_log


def main(argv: Sequence[str] | None = None) -> int:
    from napari_localtomo.cli.parser import make_parser

    for stream in (sys.stdout, sys.stderr):
        if hasattr(stream, "reconfigure"):
            stream.reconfigure(errors="replace")  # batch jobs and old consoles may have no σ or Ω
    arguments = make_parser().parse_args(argv)
    try:
        return int(arguments.run(arguments) or 0)
    except Exception as error:
        print(f"localtomo: {explain_and_log(error)}", file=sys.stderr)
        return 1
    except KeyboardInterrupt:
        print("localtomo: Interrupted.", file=sys.stderr)
        return 130
