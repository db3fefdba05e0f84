import numpy as np
import pytest
from lmfit import Model
from threadpoolctl import threadpool_info, threadpool_limits

import lmfit_asym as la


def threads():
    return {pool["num_threads"] for pool in threadpool_info() if pool["user_api"] == "blas"}


@pytest.mark.parametrize(("setting", "expected"), [(None, 1), ("2", 2)])
def test_a_fit_takes_one_thread_unless_the_user_has_chosen(setting, expected, monkeypatch):
    for name in ("OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "BLIS_NUM_THREADS", "OMP_NUM_THREADS"):
        monkeypatch.delenv(name, raising=False)
    if setting:
        monkeypatch.setenv("OPENBLAS_NUM_THREADS", setting)
    seen, x = set(), np.arange(9.0)

    def line(x, slope=1.0):
        seen.update(threads())
        return slope * x

    model = Model(line)
    with threadpool_limits(2):
        la.fit(model, 2 * x + x % 2, model.make_params(), x=x)
        assert seen == {expected} and threads() == {2}
