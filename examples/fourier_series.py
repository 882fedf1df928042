"""The Gibbs phenomenon: a Fourier series overshoots a jump by 9% of its height."""

import matplotlib.pyplot as plt
import numpy as np

import blendfun as bf

wave = bf.blendfun(lambda t: np.sign(np.sin(t)), (0, 2 * np.pi))
t = bf.identity(wave.domain)

plt.figure(figsize=(6, 3.5), layout="constrained")
wave.plot(color="k")
for n in 5, 49:
    harmonics = np.exp(1j * t * np.arange(-n, n + 1))
    partial = (harmonics @ wave.fourier(n)).real
    partial.plot(label=f"up to harmonic {n}")
    overshoot = (partial.max() - 1) / 2
    print(f"{n:2} harmonics overshoot by {overshoot:.5f} of the jump")
plt.legend()
plt.title("Partial sums of a square wave")
plt.savefig("fourier_series.png")
