"""The peak memory of a call, for the benchmarks."""

import tracemalloc

import pyarrow as pa

# Arrow's buffers point at the pool that made them, so a pool must outlive them all.
POOLS = []


def peak_bytes(work, *arguments):
    """Arrow allocates out of tracemalloc's sight, so the two peaks are added."""
    usual = pa.default_memory_pool()
    POOLS.append(pa.proxy_memory_pool(usual))
    pa.set_memory_pool(POOLS[-1])
    tracemalloc.start()
    try:
        work(*arguments)
        return tracemalloc.get_traced_memory()[1] + POOLS[-1].max_memory()
    finally:
        tracemalloc.stop()
        pa.set_memory_pool(usual)
