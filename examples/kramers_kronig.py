"""The dispersion of a medium from its absorption, by a Kramers-Kronig transform."""

import matplotlib.pyplot as plt
import numpy as np

import blendfun as bf


def susceptibility(w):
    """Two damped resonances."""
    return 1 / (1 - w**2 - 0.2j * w) + 2 / (6 - w**2 - 0.4j * w)


def absorption(w):
    return susceptibility(w).imag


def dispersion(w):
    """Causality makes the real part a principal value, with a pole at v = w."""
    integral = bf.quad(
        lambda v: v * absorption(v) / ((v - w) * (v + w)), 0, np.inf, principal=True
    )
    return 2 / np.pi * integral.value


frequencies = np.linspace(0.3, 3.5, 17)
found = np.array([dispersion(w) for w in frequencies])
known = susceptibility(frequencies).real
print(f"largest error of the transform: {abs(found - known).max():.0e}")

w = np.linspace(0, 4, 800)
plt.figure(figsize=(6, 3.5), layout="constrained")
plt.plot(w, absorption(w), label="absorption")
plt.plot(w, susceptibility(w).real, label="dispersion")
plt.plot(frequencies, found, "k.", label="from the absorption alone")
plt.xlabel("frequency")
plt.legend()
plt.savefig("kramers_kronig.png")
