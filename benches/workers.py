"""The time of `minimize` with eight workers, as a share of its time alone, on a slow f with n = 8.

f sleeps, so that two cores are enough. Dask is used if it is installed.
"""

import importlib.util
import sys
import time
from concurrent.futures import ThreadPoolExecutor
from typing import Any

import gcsweep
import numpy as np

SECONDS_A_CALL = 0.001 if "--test" in sys.argv else 0.1
CURVATURE = np.geomspace(1, 20, 8)


def valley(x: np.ndarray) -> float:
    time.sleep(SECONDS_A_CALL)
    return CURVATURE @ x**2 / 2 + 0.1 * np.sin(x + 1).sum()


def timed(workers: Any, model_gradient: Any) -> tuple[float, Any]:
    began = time.perf_counter()
    found = gcsweep.minimize(valley, np.zeros(8), model_gradient, workers=workers)
    return time.perf_counter() - began, found


def compare(pools: dict[str, Any]) -> None:
    for label, model_gradient in {"no model": None, "a model": lambda x: CURVATURE * x}.items():
        alone, expected = timed(None, model_gradient)
        for name, workers in pools.items():
            seconds, found = timed(workers, model_gradient)
            if not np.array_equal(found.x, expected.x) or found.nfev != expected.nfev:
                sys.exit(f"{name} gave another result")
            print(f"{label}, {name}: {seconds / alone:.0%} of the time, for {found.nfev} calls")


if __name__ == "__main__":
    with ThreadPoolExecutor(8) as threads:
        pools = {"8 processes": 8, "8 threads": threads.map}
        if "--test" in sys.argv or not importlib.util.find_spec("distributed"):
            compare(pools)
        else:
            from distributed import Client

            with Client(n_workers=8, threads_per_worker=1, dashboard_address=None) as client:
                compare(pools | {"Dask": client.map})
