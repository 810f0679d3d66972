"""`python -m fem_inpaint`."""

import sys

from fem_inpaint.cli.main import main

sys.exit(main())
