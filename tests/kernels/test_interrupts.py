"""Long loops answer signals, and work in a thread that outlives the main one."""

import os
import signal
import subprocess
import sys
import threading

import numpy as np
import pytest

import blendfun as bf
from blendfun._jit import threads
from blendfun._kernels import evaluate_horner, evaluate_off_interval


class Stop(Exception):
    """Stands for KeyboardInterrupt, which would stop pytest."""


@pytest.mark.skipif(not hasattr(signal, "setitimer"), reason="there is no timer")
@pytest.mark.parametrize(
    ("kernel", "shape"),
    [
        (evaluate_off_interval.series, (1, 1, 20_001)),
        (evaluate_horner.values, (10**5, 1)),
    ],
)
def test_a_signal_stops_a_kernel_before_its_result(kernel, shape, always_compiled):
    table = bf.BlendFun(*[0.5 ** np.arange(20_001)] * 2)._pieces.table
    index, x, out = np.zeros(shape[0], np.intp), np.full(shape[0], 0.5), np.zeros(shape)
    kernel(*table, index[:0], x[:0], out)  # which compiles it

    def stop(*_):
        raise Stop

    previous = signal.signal(signal.SIGVTALRM, stop)
    try:
        signal.setitimer(signal.ITIMER_VIRTUAL, 0.05)
        with pytest.raises(Stop):
            kernel(*table, index, x, out)
    finally:
        signal.setitimer(signal.ITIMER_VIRTUAL, 0)
        signal.signal(signal.SIGVTALRM, previous)
    assert not out[-1].any()


def test_shares_are_done_when_no_thread_can_start(monkeypatch):
    def refuse(thread):
        raise RuntimeError("can't start new thread")

    monkeypatch.setattr(threads, "available", lambda: 4)
    monkeypatch.setattr(threading.Thread, "start", refuse)
    counts = np.zeros(10**6 + 7)
    threads.share(
        lambda block: np.add(counts[block], 1, counts[block]), len(counts), 999
    )
    assert (counts == 1).all()


def test_a_thread_that_outlives_the_main_one():
    code = """if True:
        import threading, numpy as np, blendfun as bf
        bf._jit.threads.available = lambda: 2
        bf._jit.compiler.patience = 0  # so that it would import numba late
        def late():
            threading.main_thread().join()
            print(bf.identity()(np.linspace(0, 1, 300_001))[-2:].round(6).tolist())
        threading.Thread(target=late).start()
    """
    compiled = os.environ | {"NUMBA_DISABLE_JIT": "0"}
    printed = subprocess.check_output([sys.executable, "-c", code], env=compiled)
    assert printed.split() == [b"[0.999997,", b"1.0]"]
