"""What all tests of fields share."""

import pytest


@pytest.fixture(autouse=True)
def memory_limit(monkeypatch):
    """Asking the system for its limit would take half the time of these small jobs."""
    monkeypatch.setenv("FEM_INPAINT_MAX_MEMORY", "4G")
