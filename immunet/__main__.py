"""Makes ``python -m immunet`` the same as ``immunet``."""

import sys

from immunet.cli import main

if __name__ == "__main__":
    sys.exit(main())
