"""`python -m richardsx`."""

import sys

from richardsx.cli import main

sys.exit(main())
