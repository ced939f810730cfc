"""Where `richardsx` and `python -m richardsx` start."""

import gc
import sys

from richardsx.commands import cli


def main() -> int:
    """Run the command line."""
    # Searching all that was imported for garbage, at exit too, would add a tenth to a small run.
    gc.freeze()
    gc.set_threshold(20_000)
    return cli.main()


if __name__ == "__main__":
    sys.exit(main())
