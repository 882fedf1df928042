"""A function of two variables: values, partial derivatives, the integral, contours."""

import matplotlib.pyplot as plt
import numpy as np

import blendfun as bf


def wave(x, y):
    return np.cos(x * y) * np.exp(x - y)


g = bf.blendfun2(wave, (0, 2), (0, 3))
print(g)

x, y = np.linspace(0, 2, 500)[:, None], np.linspace(0, 3, 500)[None, :]
slope = wave(x, y) - y * np.sin(x * y) * np.exp(x - y)
print(f"largest error of the values  {abs(g(x, y) - wave(x, y)).max():.1e}")
print(f"largest error of d/dx        {abs(g(x, y, nu=(1, 0)) - slope).max():.1e}")

bell = bf.blendfun2(lambda x, y: np.exp(-x * x - y * y), (-7, 7), (-7, 7))
print(f"integral of exp(-x^2 - y^2)  {bell.integral():.15f}")
print(f"pi                           {np.pi:.15f}")

g.plot().set_title("cos(xy) exp(x - y)")
plt.savefig("grid.png")
