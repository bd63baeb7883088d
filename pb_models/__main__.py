"""``python -m pb_models``."""

import sys

from pb_models.cli import main

if __name__ == "__main__":
    sys.exit(main())
