import gc
import os

from hypothesis import settings

settings.register_profile("seeded", derandomize=True, deadline=None, database=None)
settings.load_profile("seeded")

# `make test` starts one worker for each core. The benchmarks start none, and keep the defaults.
if "PYTEST_XDIST_WORKER" in os.environ:
    # BLAS and OpenMP would start a thread for each core too, and those spin while they wait for one
    # another. Both read this as they load, so nothing above may import NumPy.
    os.environ.setdefault("OMP_NUM_THREADS", "1")
    # Searching the libraries' million objects for garbage would take a twentieth of the time.
    gc.set_threshold(10_000)
