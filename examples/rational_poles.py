"""The complex poles of a function, found from its real values."""

import matplotlib.pyplot as plt
import numpy as np

import blendfun as bf

x = bf.identity((-4, 4))
f = np.tanh(2 * x) + 1 / (1 + 4 * (x - 2) ** 2)
r, error = f.rational()
poles, residues = r.poles(), r.residues()
print(f"{len(poles)} poles resolve the function to {error:.0e}")

# Those nearest to the domain are the function's own. The rest stand in for all others.
nearest = np.argsort(abs(poles - poles.real.clip(*f.domain)))[:4]
for pole, residue in zip(poles[nearest], residues[nearest], strict=True):
    print(f"pole {pole:.8f}, residue {residue:.6f}")

known = np.append(1j * np.pi / 2 * (np.arange(-4, 4) + 0.5), [2 + 0.5j, 2 - 0.5j])
_, (left, right) = plt.subplots(1, 2, figsize=(7, 3.2), layout="constrained")
f.plot(left).set_title("Real values")
right.plot(f.domain, [0, 0], "gray")
right.plot(known.real, known.imag, "o", fillstyle="none", label="of f")
right.plot(poles.real, poles.imag, "k.", label="of r")
right.set(title="Poles", xlim=(-4.5, 4.5), ylim=(-6, 6))
right.legend(loc="upper left")
plt.savefig("rational_poles.png")
