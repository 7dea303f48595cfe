"""`python -m jaxlc` is the command line."""

import sys

from jaxlc.cli import main

if __name__ == "__main__":
    sys.exit(main())
