import gc
import os
import sys
from functools import cache
from importlib import metadata

import pytest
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


@pytest.fixture(scope="session", autouse=True)
def work_shared_between_tests():
    """Each campaign would read every installed package's metadata again, and trace its defense."""
    from leaklab.defenses.tracing import shared
    from support.shared_traces import remembering

    read = metadata.entry_points
    # A test that installs a plug-in puts a new folder on the path, so the plug-in is still found.
    on_path = cache(lambda path, **choice: read(**choice))
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(metadata, "entry_points", lambda **choice: on_path(tuple(sys.path), **choice))
        patch.setattr(shared, "trace_defense", remembering(shared.trace_defense))
        yield


@pytest.fixture
def empty_figure_files(monkeypatch):
    """Draw each figure, so that a broken one still fails, but neither lay it out nor encode it.

    Those two steps are most of a report's time, and tests/reports/drawing tests them.
    """
    from matplotlib.backends.backend_agg import FigureCanvasAgg

    from leaklab.reports.drawing import style

    def figure_files(figure):
        figure.set_layout_engine(None)
        FigureCanvasAgg(figure).draw()
        return {"png": b"", "pdf": b""}

    monkeypatch.setattr(style, "figure_files", figure_files)


@pytest.fixture
def little_training(monkeypatch):
    """Give an attack one batch to learn from, however many trials it asks for."""
    from leaklab.campaigns.trials.attacking import BatchObserver

    batch = BatchObserver.training

    def training(self, fold, number, *others):
        return None if number else batch(self, fold, number, *others)

    monkeypatch.setattr(BatchObserver, "training", training)
