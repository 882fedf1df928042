"""Random samples from any density, by inverting its distribution function.

This density has several peaks with gaps between them, and long tails. It is given
only up to a factor.
"""

import matplotlib.pyplot as plt
import numpy as np

import blendfun as bf

x = bf.identity((-12, 12))
shape = np.exp(-x * x / 2) * np.maximum(np.sin(4 * x + 1) + 0.6, 0)
density = shape / shape.integral()
cdf = density.cumsum()
quantile = cdf.inverse()

samples = quantile(np.random.default_rng(0).random(1_000_000))
mean = (x * density).integral()
print(f"mean of the samples  {samples.mean():.4f} (of the density: {mean:.4f})")
print(f"samples in the gaps  {np.count_nonzero(density(samples) == 0)}")
u = np.linspace(0.001, 0.999, 999)
print(f"|cdf(quantile(u)) - u| is at most {abs(cdf(quantile(u)) - u).max():.0e}")

figure, (left, right) = plt.subplots(1, 2, figsize=(10, 4), layout="constrained")
left.hist(samples, 200, range=(-4, 4), density=True, color="0.8", label="samples")
density.restrict(-4, 4).plot(left, label="density")
left.set(xlabel="x", title="A million samples")
left.legend()
quantile.plot(right).set(xlabel="u", ylim=(-4, 4), title="The quantile function")
figure.savefig("sampling.png")
