"""Gauss rules against the exact integrals of powers."""

import pytest

from blendfun._numbers import gauss
from blendfun._numbers.arithmetic import DOUBLE, with_digits


@pytest.mark.parametrize("arithmetic", [DOUBLE, with_digits(60)], ids=["double", "60"])
@pytest.mark.parametrize("n", [1, 2, 7, 64])
def test_rule_is_exact_to_its_degree(n, arithmetic):
    nodes, weights = gauss.rule(n, arithmetic)
    with arithmetic.working():
        for k in 0, 1, 2 * n - 1:
            error = (k + 1) * (weights @ nodes**k) - 1
            assert abs(error) <= (k + 2) * arithmetic.accuracy
