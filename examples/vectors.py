"""Vector and matrix values: a rotation that stays orthogonal, and a curve's length."""

import matplotlib.pyplot as plt
import numpy as np

import blendfun as bf

R = bf.blendfun(lambda t: [[np.cos(t), -np.sin(t)], [np.sin(t), np.cos(t)]], (0, 10))
print(f"largest entry of R R^T - I  {(R @ R.T - np.eye(2)).norm(np.inf):.1e}")

spiral = np.exp(-bf.identity((0, 10)) / 5) * (R @ [1, 0])
velocity = spiral.derivative()
print(f"length of the spiral        {np.sqrt(velocity @ velocity).integral():.14f}")
print(f"sqrt(26) (1 - exp(-2))      {np.sqrt(26) * (1 - np.exp(-2)):.14f}")

spiral.plot().set_title("The components of a logarithmic spiral")
plt.savefig("vectors.png")
