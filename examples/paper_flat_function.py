"""The (100, 900) blend of exp(-1/s), whose Taylor series at 0 is all zeros.

Figure 5 of Corless and Postma, "Blends in Maple".
"""

import matplotlib.pyplot as plt
import numpy as np

import blendfun as bf


def f(s):
    return np.exp(-1 / s)


q = bf.taylor(f, 1, 1001)
blend = bf.BlendFun(np.zeros(101), q[:901])

s = np.linspace(0.05, 0.15, 1001)
error = f(s) - blend(s)
worst = abs(error).argmax()
print(f"blend: error {error[worst]:.2e} at {s[worst]:.3f} (known: 8.70e-06 at 0.095)")
for degree, known in (900, -0.0559), (1001, 0.0576):
    value = bf.BlendFun([], q[: degree + 1])(0)
    print(f"Taylor polynomial of degree {degree} at 0: {value:.4f} (known: {known})")

plt.plot(s, error)
plt.gca().set(xlabel="s", title="exp(-1/s) less its (100, 900) blend")
plt.savefig("paper_flat_function.png")
