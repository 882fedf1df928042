"""A spike that sampling misses, and a proved bound on a minimax polynomial's error."""

import matplotlib.pyplot as plt
import numpy as np
from scipy import integrate

import blendfun as bf
from blendfun import certify


def spiked(x):
    return 1 + 1e9 * np.exp(-(((x - 0.3) * 1e9) ** 2))


area = certify.integral(spiked, 0, 1)
print("scipy.integrate.quad: {} +/- {:.0e}".format(*integrate.quad(spiked, 0, 1)))
print(f"proved:               {area}, which is 1 + sqrt(pi)")

best, estimate = bf.blendfun(np.exp).minimax(8)
bound = certify.error(np.exp, best, rtol=1e-10)
print(f"minimax error: estimated {estimate:.10e}, proved {bound}")

_, (left, right) = plt.subplots(1, 2, figsize=(8, 3.2), layout="constrained")
offset = np.linspace(-8, 8, 400)
left.semilogy(offset, spiked(0.3 + offset * 1e-9))
left.set(title="A spike with most of the area", xlabel="(x - 0.3) / 1e-9")
x = np.linspace(-1, 1, 400)
right.plot(x, np.exp(x) - best(x))
right.hlines([-float(bound.upper), float(bound.upper)], -1, 1, "gray", ":")
right.set(title="Degree 8 for exp, and its proved bound", xlabel="x")
plt.savefig("proofs.png")
