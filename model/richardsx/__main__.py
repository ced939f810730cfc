"""`python -m richardsx`."""

import sys

from richardsx.cli import main

if __name__ == "__main__":
    sys.exit(main())
