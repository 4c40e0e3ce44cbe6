"""Speed, memory and coverage studies. They are too long, and too dependent on the machine, for CI."""

import os

os.environ["OPENBLAS_NUM_THREADS"] = "1"
