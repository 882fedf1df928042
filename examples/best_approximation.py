"""Three polynomials of degree 20 for abs(x), and Bernstein's constant."""

import matplotlib.pyplot as plt
import numpy as np

import blendfun as bf

f = abs(bf.identity())
best, error = f.minimax(20)
fits = {
    "minimax": best,
    "Chebyshev series": f.to_polynomial(20),
    "least squares": f.to_polynomial(20, np.polynomial.Legendre),
}
plt.figure(figsize=(6, 3.5), layout="constrained")
for name, p in fits.items():
    residual = f - bf.from_polynomial(p)
    residual.plot(label=name)
    print(
        f"{name:17} largest {residual.norm(np.inf):.6f}  2-norm {residual.norm():.6f}"
    )
plt.hlines([-error, error], -1, 1, "gray", ":")
plt.legend(loc="lower left")
plt.title("Errors of degree 20 for |x|")
plt.savefig("best_approximation.png")

# The best error of degree n tends to Bernstein's constant over n, like 1/n^2.
coarse, fine = (n * f.minimax(n)[1] for n in (100, 200))
bernstein = (4 * fine - coarse) / 3
print(f"Bernstein's constant is about {bernstein:.7f}")
