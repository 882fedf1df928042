"""The three ways to make a function from one formula."""

import numpy as np
import pytest

import blendfun as bf

WAYS = {
    "series": bf.blendfun,
    "black box": lambda f, domain: bf.blendfun(
        lambda x: f(np.asarray(x, float)), domain
    ),
    "algebra": lambda f, domain: f(bf.identity(domain)),
}
every_way = pytest.mark.parametrize("build", WAYS.values(), ids=WAYS)
