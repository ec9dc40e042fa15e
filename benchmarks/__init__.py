"""Measurements of quality, speed and memory; docs/benchmarks.md holds their results."""

import os

# So that "one core" holds for the baselines' linear algebra too.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
