"""The time for a blend and three derivatives at 2021 points grows linearly with order.

Figure 3 of Corless and Postma, "Blends in Maple".
"""

import time
import timeit
from functools import partial

import matplotlib.pyplot as plt
import numpy as np

import blendfun as bf

p, q = np.random.default_rng(0).uniform(-1, 1, (2, 241))
s = np.linspace(0, 1, 2021)
orders = np.arange(20, 241, 20)

times = []
for m in orders:
    evaluate = partial(bf.BlendFun(p[: m + 1], q[: m + 1]).derivatives, s, 3)
    evaluate()  # the first call prepares the coefficients
    times.append(
        1e3 * min(timeit.repeat(evaluate, timer=time.process_time, number=10)) / 10
    )
slope, overhead = np.polyfit(orders, times, 1)
print(f"{overhead:.3f} + {slope:.5f} m milliseconds for order (m, m)")

plt.plot(orders, times, "o", label="measured")
plt.plot(orders, overhead + slope * orders, label="least-squares line")
plt.gca().set(xlabel="m", ylabel="CPU time (ms)", ylim=0)
plt.legend()
plt.savefig("paper_timing.png")
