"""Planck's law on (0, inf): its total power, its peak and its quartiles."""

import matplotlib.pyplot as plt
import numpy as np

import blendfun as bf

# The frequency is in units of k T / h.
spectrum = bf.blendfun(lambda x: x**3 / np.expm1(x), (0, np.inf))
power, peak = spectrum.integral(), spectrum.argmax()
quartiles = (spectrum.antiderivative() / power).inverse()([0.25, 0.5, 0.75])
print(f"power        {power:.13f}")
print(f"pi^4 / 15    {np.pi**4 / 15:.13f}")
print(f"Wien's peak  {peak:.13f}")
print(f"quartiles    {quartiles}")

axes = spectrum.plot()
axes.vlines(quartiles, 0, spectrum(quartiles), "gray", ":")
axes.set_title("Planck's law, cut into four parts of equal power")
plt.savefig("infinite_domains.png")
