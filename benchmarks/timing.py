"""Processor time on one core. Import this before NumPy."""

import os
import time

os.environ["OPENBLAS_NUM_THREADS"] = "1"


def timed(action, budget=2.0):
    """The least time of as many runs as fit in `budget` seconds, and the last result."""
    times = []
    while sum(times) < budget and len(times) < 50:
        start = time.process_time()
        result = action()
        times.append(time.process_time() - start)
    return min(times), result
