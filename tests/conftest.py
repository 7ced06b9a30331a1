import os

# The matrices are small, and the tests run in parallel processes.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
os.environ.setdefault("MPLBACKEND", "Agg")

import pytest  # noqa: E402


@pytest.fixture(params=["core", "no core"])
def way(request, monkeypatch):
    """Run a test with the C core and without it. Systems must be made inside the test."""
    from stroboscope import native
    from stroboscope.shooting import kernel

    if request.param == "no core":
        monkeypatch.setattr(native, "core", None)
        monkeypatch.setattr(kernel, "_kernels", type(kernel._kernels)())
    elif native.core is None:
        pytest.skip("the C core was not built")
