"""``python -m tidwatch``."""

import sys

from tidwatch.cli._main import main

if __name__ == "__main__":
    sys.exit(main())
