"""Nonlinear eigenvalues: the places where a matrix function is singular."""

import matplotlib.pyplot as plt
import numpy as np
from scipy.special import lambertw

import blendfun as bf

small = bf.blendfun(lambda t: [[t, 1], [1, np.exp(t)]], (0, 2))
print("[[t, 1], [1, exp(t)]] is singular at", small.roots()[0])
print("Lambert's W(1) is                   ", lambertw(1).real)

# The delay equation y'(t) = A y(t - 1) has the solutions exp(zt) v where
# z - A exp(-z) is singular. So z = W(a) for each eigenvalue a of A.
A = 2 * np.eye(4) - np.eye(4, k=1) - np.eye(4, k=-1)
delay = bf.blendfun(lambda z: z * np.eye(4) - A * np.exp(-z), (0, 1.5))
rates = delay.roots()
print("\ngrowth rate          known")
for found, known in zip(rates, lambertw(np.linalg.eigvalsh(A)).real, strict=True):
    print(f"{found:.16f}   {known:.16f}")

# A damped chain of springs, z^2 + z/5 + A, is one blend with a block companion pair.
chain = bf.BlendFun([A, np.eye(4) / 5, np.eye(4)], [])
modes = chain.roots(where="all")
frequencies = np.sqrt(np.linalg.eigvalsh(A) - 0.01)
print("\ndamped frequency     known")
for found, known in zip(np.sort(modes.imag)[4:], frequencies, strict=True):
    print(f"{found:.16f}   {known:.16f}")

z = np.linspace(0, 1.5, 1501)
plt.plot(z, np.linalg.svd(delay(z), compute_uv=False)[:, -1])
plt.plot(rates, 0 * rates, "o")
plt.xlabel("z")
plt.ylabel("smallest singular value of z - A exp(-z)")
plt.savefig("nonlinear_eigenvalues.png")
