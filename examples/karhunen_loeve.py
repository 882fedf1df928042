"""The Karhunen-Loeve modes of a covariance, and random functions drawn from them."""

import matplotlib.pyplot as plt
import numpy as np

import blendfun as bf

LENGTH, MODES = 0.5, 16


def covariance(x, y):
    return np.exp(-abs(x - y) / LENGTH)


variances, modes = bf.eigs(lambda x, u: bf.fredholm(covariance, u), (-1, 1), k=MODES)
variances, modes = variances[::-1], modes[::-1]  # the largest first
print(f"{MODES} modes hold {variances.sum() / 2:.1%} of the variance")

# Independent normal weights on the modes give functions with that covariance.
weights = np.random.default_rng(1).standard_normal((4, MODES)) * np.sqrt(variances)
samples = weights @ np.stack(modes)

_, (left, right) = plt.subplots(1, 2, figsize=(8, 3.2), layout="constrained")
for mode, sample in zip(modes, samples, strict=False):
    mode.plot(ax=left)
    sample.plot(ax=right)
left.set(title="The first four modes", xlabel="x")
right.set(title="Four random functions", xlabel="x")
plt.savefig("karhunen_loeve.png")
