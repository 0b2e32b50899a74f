import pytest

from pysurrogate import _platform


@pytest.fixture(params=["fork", "spawn"])
def start_method(request, monkeypatch):
    """Workers start in each way that this platform has."""
    if request.param == "spawn":
        monkeypatch.setattr(_platform, "can_fork", lambda: False)
    elif not _platform.can_fork():
        pytest.skip("this platform does not fork")
    return request.param
