"""Apple's BLAS has a setting for each thread. Here an object with its two calls stands for it."""

import platform
import sys
import threading

import pytest

from sparsechaos import _blas
from sparsechaos._threads import fan_out, in_background


class Accelerate(threading.local):
    single = 0

    def BLASGetThreading(self):
        return self.single

    def BLASSetThreading(self, single):
        self.single = single


@pytest.fixture(params=["imitated", "real"])
def accelerate(request, monkeypatch):
    monkeypatch.setenv("RAYON_NUM_THREADS", "2")
    if request.param == "imitated":
        library = Accelerate()
        monkeypatch.setattr(_blas, "_accelerate", lambda: library)
    elif sys.platform != "darwin" or int(platform.mac_ver()[0].split(".")[0]) < 15:
        pytest.skip("it needs macOS 15")
    return _blas._accelerate()


def test_every_thread_that_shares_work_is_held_to_one_core(accelerate):
    def setting(_):
        return threading.get_ident(), accelerate.BLASGetThreading()

    threads, settings = zip(*fan_out(setting, range(4)), strict=True)
    assert threading.get_ident() not in threads
    assert set(settings) == {1}


def test_the_user_s_own_setting_returns(accelerate):
    before = accelerate.BLASGetThreading()
    with _blas.serial_blas():
        with _blas.serial_blas():
            pass
        assert accelerate.BLASGetThreading() == 1
    assert accelerate.BLASGetThreading() == before
    assert in_background(accelerate.BLASGetThreading, bool) == before
