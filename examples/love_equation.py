"""Love's equation: the capacitance of two coaxial discs of radius 1, a gap apart."""

import matplotlib.pyplot as plt
import numpy as np

import blendfun as bf

plt.figure(figsize=(6, 3.5), layout="constrained")
capacitances = []
for gap in 1, 0.3, 0.1:

    def kernel(x, y, gap=gap):
        return gap / np.pi / (gap**2 + (x - y) ** 2)

    u = bf.solve_bvp(lambda x, u, k=kernel: u - bf.fredholm(k, u) - 1, (-1, 1))
    capacitances.append(u.integral(0, 1) / np.pi)
    plates = 1 / (4 * gap)  # what the area alone gives, with no field at the rim
    print(f"gap {gap}: capacitance {capacitances[-1]:.12f}, against {plates:.3f}")
    u.plot(label=f"gap {gap}")

plt.ylim(0)
plt.xlabel("x")
plt.legend(loc="upper right")
plt.title("Solutions of Love's equation")
plt.savefig("love_equation.png")
