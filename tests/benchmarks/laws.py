"""The mass, mean and variance of the continuous laws of SciPy, on their own supports.

Prints the laws that disagree. Give names to try only those; a few are so slow that
they are tried only by name.
"""

import sys
import time
import warnings

import numpy as np
from scipy import integrate, stats
from scipy.stats._distr_params import distcont

import blendfun as bf

TOLERANCE = 1e-12
SLOW = "ksone", "kstwo", "levy_stable", "studentized_range"


def by_quadrature(law, centre, power):
    """Return a moment more accurately than SciPy's generic method does."""
    cuts = [law.support()[0], *law.ppf([0.01, 0.5, 0.99]), law.support()[1]]

    def integrand(x):
        return law.pdf(x) * (x - centre) ** power

    return sum(
        integrate.quad(integrand, a, b, epsabs=1e-16, epsrel=2e-14)[0]
        for a, b in zip(cuts[:-1], cuts[1:], strict=True)
    )


def errors(law):
    """Return the errors of the mass, the mean and the variance, if they exist."""
    f, x = bf.blendfun(law.pdf, law.support()), bf.identity(law.support())
    found, centre = [abs(f.integral() - 1)], 0
    for power, known in enumerate(law.stats("mv"), 1):
        try:
            moment = ((x - centre) ** power * f).integral()
        except ValueError as error:
            if np.isfinite(known) or "diverges" not in str(error):
                raise
            break
        scale = max(abs(moment), 0.1)
        if not abs(moment - known) <= TOLERANCE * scale:
            known = by_quadrature(law, centre, power)
        found.append(abs(moment - known) / scale)
        centre = moment
    return found


def main(names=()):
    warnings.simplefilter("ignore")
    cases = [c for c in distcont if (c[0] in names if names else c[0] not in SLOW)]
    for name, parameters in cases:
        start = time.process_time()
        try:
            found = errors(getattr(stats, name)(*parameters))
        except ValueError as error:
            print(name, parameters, error)
            continue
        if names or not np.max(found) <= TOLERANCE:
            seconds = f"in {time.process_time() - start:.1f} s"
            print(name, parameters, *(f"{e:.0e}" for e in found), seconds, flush=True)
    print(len(cases), "laws were tried")


if __name__ == "__main__":
    main(sys.argv[1:])
