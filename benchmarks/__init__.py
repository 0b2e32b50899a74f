"""Benchmarks. Run each from the checkout as `python -m benchmarks.NAME`."""

import os

# Set before NumPy loads, so that every solver is timed on one thread.
for _name in ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "RAYON_NUM_THREADS"):
    os.environ.setdefault(_name, "1")
