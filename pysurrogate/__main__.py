"""`python -m pysurrogate` is the command line."""

import sys

from pysurrogate._cli import main

sys.exit(main())
