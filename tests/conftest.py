import os

os.environ.setdefault("MPLBACKEND", "Agg")
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

import pytest
from hypothesis import settings

from pysurrogate.solvers._front_end import driver

settings.register_profile("quick", max_examples=12, derandomize=True, deadline=None, database=None)
settings.load_profile("quick")


@pytest.fixture(autouse=True)
def bugs(monkeypatch):
    """Fail any test in which a run has met an internal exception, and only warned of it.

    A test that causes one on purpose takes it out of this list.
    """
    reports, report = [], driver.bug_report
    monkeypatch.setattr(driver, "bug_report", lambda: reports.append(report()) or reports[-1])
    yield reports
    assert not reports, reports[0]
