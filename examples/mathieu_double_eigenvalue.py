"""At q = 1.4687...i the characteristic values a_0 and a_2 meet.

So do their eigenfunctions. Being orthogonal to each other, in the bilinear sense, they
become one function whose square integrates to zero, and which cannot be normalised.
"""

import matplotlib.pyplot as plt
import mpmath

import blendfun as bf

mpmath.mp.dps = 25
a = mpmath.mpf("2.088698902749695407422107")
q = mpmath.mpc(0, "1.468768613785141992307293")
y = bf.mathieu(a, q, (0, mpmath.pi))

print("y(pi) - 1       =", mpmath.nstr(abs(y(mpmath.pi) - 1), 2), "(known: 0)")
print("y'(pi)          =", mpmath.nstr(abs(y(mpmath.pi, 1)), 2), "(known: 0)")
print("integral of y^2 =", mpmath.nstr(abs((y * y).integral()), 2), "(known: 0)")
print("that of |y|^2   =", mpmath.nstr(y.norm() ** 2, 12))

figure, ax = plt.subplots(layout="constrained")
y.real.plot(ax, label="real part")
y.imag.plot(ax, label="imaginary part")
ax.set(xlabel="z", title="The periodic solution at the double eigenvalue")
ax.legend()
figure.savefig("mathieu_double_eigenvalue.png")
