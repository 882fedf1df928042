"""The central limit theorem: sums of a lopsided random variable become normal."""

import matplotlib.pyplot as plt
import numpy as np

import blendfun as bf

density = bf.blendfun([lambda x: 0.1, lambda x: 0.8 * (x - 1)], (-1, 1, 2))
density = density / density.integral()
x = bf.identity(density.domain)
mean = (x * density).integral()
variance = ((x - mean) ** 2 * density).integral()

plt.figure(figsize=(6, 3.5), layout="constrained")
total = density
for n in range(2, 17):
    total = total.convolve(density)
    if n in (2, 4, 16):
        spread = np.sqrt(n * variance)
        a, b = (np.array(total.domain) - n * mean) / spread
        standard = spread * total.with_domain(a, b)
        standard.plot(label=f"sum of {n}")

z = bf.identity(standard.domain)
moments = [(z**k * standard).integral() for k in range(3)]
print("mass, mean and variance of the last:", np.round(moments, 13))
(np.exp(-(z**2) / 2) / np.sqrt(2 * np.pi)).plot(color="k", ls=":", label="normal")
plt.xlim(-4, 4)
plt.legend()
plt.title("Standardised sums of one random variable")
plt.savefig("convolution.png")
