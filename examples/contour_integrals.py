"""Paths in the complex plane: a residue, a count of zeros, and a continued log."""

import matplotlib.pyplot as plt
import numpy as np

import blendfun as bf

z = bf.identity([1, 1j, -1, -1j, 1])
turn = 2j * np.pi

print(f"residue of exp(z) / z^4  {((np.exp(z) / z**4).integral() / turn).real:.14f}")
print(f"1 / 3!                   {1 / 6:.14f}")

f = np.sin(8 * z)
count = (f.derivative() / f).integral() / turn
print(f"zeros of sin(8z) inside  {count.real:.12f}, of which there are 5")

(1 / z).antiderivative().plot().set_title("log z, continued round a square")
plt.savefig("contour_integrals.png")
