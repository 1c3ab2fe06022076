"""Without threadpoolctl, as in QGIS, OpenBLAS is limited directly."""

import pytest
from threadpoolctl import threadpool_info, threadpool_limits

from geokrige.runtime.blas_threads import find_openblas


def test_limit_holds_until_the_last_run_ends():
    if "openblas" not in [pool["internal_api"] for pool in threadpool_info()]:
        pytest.skip("NumPy has another BLAS")
    with threadpool_limits(2, "blas"):
        found = find_openblas()
        first, second = found.limit(1, "blas"), found.limit(1, "blas")
        first.__enter__()
        second.__enter__()
        first.__exit__(None, None, None)
        assert 1 in [pool["num_threads"] for pool in threadpool_info()]
        second.__exit__(None, None, None)
        assert found.threads() == 2
