"""A joint density: its marginals, a conditional mean, and the correlation.

X is normal, and given X = x, Y is normal about x + x^2 / 4 with variance 1 / 4.
"""

import matplotlib.pyplot as plt
import numpy as np

import blendfun as bf

rectangle = (-8, 8), (-6, 28)
p = bf.blendfun2(
    lambda x, y: np.exp(-x * x / 2 - 2 * (y - x - x * x / 4) ** 2) / np.pi,
    *rectangle,
    tol=1e-13,
)
x, y = bf.identity2(*rectangle)
of_x, of_y = p.integral(axis=1), p.integral(axis=0)
yp = y * p
conditional_mean = yp.integral(axis=1).restrict(-3, 3) / of_x.restrict(-3, 3)

u, v = bf.identity(rectangle[0]), bf.identity(rectangle[1])
means = (u * of_x).integral(), (v * of_y).integral()
variances = ((u - means[0]) ** 2).dot(of_x), ((v - means[1]) ** 2).dot(of_y)
covariance = u.dot(yp.integral(axis=1)) - means[0] * means[1]
correlation = covariance / np.sqrt(variances[0] * variances[1])
print(f"total mass     {p.integral():.9f}")
print(f"E[Y | X = 2]   {conditional_mean(2):.9f}")
print(f"correlation    {correlation:.9f}, and exactly {(8 / 11) ** 0.5:.9f}")

_, (left, right) = plt.subplots(1, 2, figsize=(8, 3.4), layout="constrained")
p.restrict((-3, 3), (-3, 6)).plot(left, cmap="Blues")
conditional_mean.plot(left, color="C1").set_title("The density, and E[Y | X = x]")
of_x.restrict(-4, 6).plot(right, label="X")
of_y.restrict(-4, 6).plot(right, label="Y").set_title("The marginals")
right.legend()
plt.savefig("joint_density.png")
