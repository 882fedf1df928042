"""The (987, 610) blend of a step, in doubles, though its binomials reach 1e459.

Figure 7 of Corless and Postma, "Blends in Maple", where the flat parts overflow.
"""

import matplotlib.pyplot as plt
import numpy as np
from scipy.special import betainc

import blendfun as bf

m, n = 987, 610
step = bf.BlendFun([-1] + [0] * m, [1] + [0] * n)
s = np.linspace(0, 1, 2021)
values, slopes = step.derivatives(s, 1)

print(f"{np.isfinite(values).sum()} of {len(s)} values are finite")
for k, known in (1248, -0.0074551288810769), (1249, 0.0250453112688493):
    print(f"H({k}/2020) = {values[k]:.14f} (known: {known:.14f})")
gap = abs(values - (2 * betainc(m + 1, n + 1, s) - 1)).max()
print(f"largest distance from the incomplete beta function: {gap:.0e}")

figure, (top, bottom) = plt.subplots(2, sharex=True, layout="constrained")
top.plot(s, values)
top.set(title="The (987, 610) step", ylabel="H")
bottom.plot(s, slopes)
bottom.set(xlabel="s", ylabel="H'")
figure.savefig("paper_high_step.png")
