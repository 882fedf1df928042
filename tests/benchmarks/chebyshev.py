"""Counts and errors beside ChebPy's, as the table of docs/limits.md."""

import chebpy
import numpy as np

import blendfun as bf

FUNCTIONS = {
    "exp(x)": np.exp,
    "1/(1 + 25x^2)": lambda x: 1 / (1 + 25 * x * x),
    "sin(100x)": lambda x: np.sin(100 * x),
    "tanh(1000x)": lambda x: np.tanh(1000 * x),
}


class BlackBox:
    """A function of one float that counts its values."""

    def __init__(self, function):
        self.function, self.calls = function, 0

    def __call__(self, x):
        value = self.function(float(x))
        self.calls += 1
        return value


def row(name, function):
    ours, theirs = BlackBox(function), BlackBox(function)
    series, fitted = bf.blendfun(function), bf.blendfun(ours)
    chebyshev = chebpy.chebfun(np.vectorize(theirs), [-1, 1])
    x = np.linspace(-1, 1, 2001)
    truth = np.array([2 * bf.taylor(function, point, 2)[2] for point in x])

    def error(values):
        return f"{abs(values - truth).max() / abs(truth).max():.0e}"

    stored = sum(piece.grade + 1 for piece in series.pieces)
    return (
        f"| {name} | {stored} / {sum(fun.size for fun in chebyshev.funs)} "
        f"| {ours.calls} / {theirs.calls} "
        f"| {error(fitted(x, 2))} / {error(chebyshev.diff().diff()(x))} "
        f"| {error(series(x, 2))} |"
    )


def main():
    print(
        "| Function | Coefficients | Calls of a black box | f'' of a black box "
        "| f'' from series (blendfun) |"
    )
    print("| --- " * 5 + "|")
    for name, function in FUNCTIONS.items():
        print(row(name, function))


if __name__ == "__main__":
    main()
