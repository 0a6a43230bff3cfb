"""Time contenders in turn, so that a busy machine slows them alike."""

import time

import numpy as np


def median_times(*contenders, seconds=2.0):
    """Return each contender's median time over rounds that last about `seconds` in all."""
    for contender in contenders:
        contender()  # compiles, and warms the caches
    rounds, start = [], time.perf_counter()
    while len(rounds) < 3 or time.perf_counter() - start < seconds:
        rounds.append([_time(contender) for contender in contenders])
    return np.median(rounds, axis=0)


def _time(contender):
    time.sleep(0.003)  # the last contender's threads may still be spinning
    start = time.perf_counter()
    contender()
    return time.perf_counter() - start
