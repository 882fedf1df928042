"""A boundary layer, width u'' + u' + 1 = 0, and the knots that resolve it unasked."""

import matplotlib.pyplot as plt
import numpy as np

import blendfun as bf

figure, (plain, magnified) = plt.subplots(
    1, 2, sharey=True, figsize=(8, 3.2), layout="constrained"
)
x = np.geomspace(1e-10, 1, 400)
for width in 1e-1, 1e-2, 1e-4, 1e-8:
    u = bf.solve_bvp(
        lambda x, u, width=width: width * u.diff(2) + u.diff() + 1, (0, 1), (0, 0)
    )
    print(f"width {width:.0e}: peak {u.max():.12f}, {len(u.pieces)} pieces")
    plain.plot(x, u(x), label=f"width {width:.0e}")
    (curve,) = magnified.semilogx(x, u(x))
    magnified.plot(u.knots[1:], u(u.knots[1:]), ".", color=curve.get_color())

plain.set(xlabel="x", ylabel="u", title="Boundary layers")
magnified.set(xlabel="x", title="On a logarithmic axis, with the knots")
plain.legend()
plt.savefig("boundary_layer.png")
