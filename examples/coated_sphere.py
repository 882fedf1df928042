"""A cold sphere with an insulating coat is put in a warm bath. When is it half warm?"""

import matplotlib.pyplot as plt
import numpy as np

import blendfun as bf

CORE, COAT = 0.7, 0.1  # the radius of the core, and the conductivity of the coat


def heat(t, r, u):
    conductivity = np.where(r < CORE, 1, COAT)
    return (conductivity * r**2 * u.diff()).diff() / r**2


# The centre needs no condition, and the start may disagree with that of the surface.
u = bf.solve_pde(heat, (0, 1), (0, 2), 0, lambda t, u: [u(1) - 1], tol=1e-6)
centre = u.slice(x=0)
(half,) = centre.solve(0.5)
print(f"the centre is half warm at t = {half:.5f}")

figure, (slices, history) = plt.subplots(1, 2, figsize=(8, 3.2), layout="constrained")
for t in 0.01, 0.1, 0.5, 1, 2:
    u.slice(y=t).plot(slices, label=f"t = {t}")
slices.axvspan(CORE, 1, color="0.92", zorder=0)
slices.set(xlabel="r", ylabel="temperature", title="The core and its coat")
slices.legend(loc="upper center", ncols=3, fontsize="small")
slices.set_ylim(top=1.3)
centre.plot(history).plot(half, 0.5, "o")
history.set(xlabel="t", title="At the centre")
plt.savefig("coated_sphere.png")
