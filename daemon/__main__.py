"""`python -m shadeball.daemon` is the `shadeball` command."""

import sys

from shadeball.daemon.cli import main

sys.exit(main())
