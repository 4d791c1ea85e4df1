"""What the tests share."""

import os

os.environ["OPENBLAS_NUM_THREADS"] = "1"  # as the command sets it, and before numpy loads
