"""Integrals with closed forms, for the tests of `quad` and for its benchmark.

Each line is `formula; lower limit; upper limit; value`. A formula can be made from
NumPy's functions, from those of `math`, or from mpmath's, so one line tries three kinds
of callable. The values are computed by mpmath. The kinds of difficulty follow the
classic sets of Kahaner, of QUADPACK and of Bailey.
"""

import math
import re
from typing import NamedTuple

import mpmath
import numpy as np
import scipy.special

TABLES = {
    "smooth": """
exp(x); 0; 1; e - 1
x*log1p(x); 0; 1; 1/4
x**2*atan(x); 0; 1; (pi - 2 + 2*log(2))/12
exp(x)*cos(x); 0; pi/2; (exp(pi/2) - 1)/2
atan(sqrt(2 + x*x))/((1 + x*x)*sqrt(2 + x*x)); 0; 1; 5*pi**2/96
23*cosh(x)/25 - cos(x); -1; 1; 46*sinh(1)/25 - 2*sin(1)
1/(1 + x**4); 0; 1; (pi + 2*log(1 + sqrt(2)))/(4*sqrt(2))
2/(2 + sin(10*pi*x)); 0; 1; 2/sqrt(3)
1/(1 + exp(x)); 0; 1; 1 + log(2/(1 + e))
1/(1 + 25*x*x); -1; 1; 2*atan(5)/5
x**20; -1; 1; 2/21
x**1000; 0; 1; 1/1001
exp(cos(x)); 0; 2*pi; 2*pi*besseli(0, 1)
log1p(x)/(1 + x*x); 0; 1; pi*log(2)/8
x*sin(x)/(1 + cos(x)**2); 0; pi; pi**2/4
x**4*(1 - x)**4/(1 + x*x); 0; 1; 22/7 - pi
sin(x); 10**6; 10**6 + 1; cos(10**6) - cos(10**6 + 1)
1/x; 1; 10**12; 12*log(10)
exp(x); 0; 700; exp(700) - 1
x*exp(-x*x); -3; 3; 0
exp(-1/(x*x)); 0; 1; exp(-1) - sqrt(pi)*erfc(1)
""",
    "peaks": """
exp(-50*pi*x*x); 0; 10; erf(10*sqrt(50*pi))/sqrt(200)
25*exp(-25*x); 0; 10; 1 - exp(-250)
50/(2500*x*x + 1); 0; 10; atan(500)
1/(1 + (230*x - 30)**2); 0; 1; (atan(200) + atan(30))/230
1/(x*x + R(1, 10**12)); -1; 1; 2*10**6*atan(10**6)
1/((x - R(1, 4))**2 + R(1, 2**40)); 0; 1; 2**20*(atan(2**18) + atan(3*2**18))
1 + exp(-(2000*x - 1234)**2); 0; 1; 1 + sqrt(pi)/2000
1/cosh(10*x - 2)**2 + exp(-(100*x - 40)**2) + exp(-(1000*x - 600)**2); 0; 1; \
(tanh(8) + tanh(2))/10 + 11*sqrt(pi)/1000
exp(-(x - 116)**2/32); 0; 5000; sqrt(8*pi)*(1 + erf(116/sqrt(32)))
exp(-10**9*x); 0; 1; 1/10**9
exp(-x); 0; 10**300; 1
exp(-x*x); -10**6; 10**6; sqrt(pi)
exp(-(x - 100)**2); 0; 10**6; sqrt(pi)
tanh(10**4*(x - R(1, 4))); 0; 1; 1/2
1/sqrt(x + R(1, 2**40)); 0; 1; 2*sqrt(1 + 1/2**40) - 2/2**20
1/sqrt(1 + R(1, 2**30) - x); 0; 1; 2*sqrt(1 + 1/2**30) - 2/2**15
1/sqrt(1 - (1 - R(1, 2**12))*sin(x)**2); 0; pi/2; ellipk(1 - 1/2**12)
log(x*x + R(1, 2**60)); -1; 1; 2*log(1 + 1/2**60) - 4 + 4*atan(2**30)/2**30
""",
    "waves": """
sin(100*pi*x)/(pi*x); 1/8; 1; (si(100*pi) - si(25*pi/2))/pi
(sin(50*pi*x)/(50*pi*x))**2; 0; 1; si(100*pi)/(50*pi)
cos(100*sin(x)); 0; pi; pi*besselj(0, 100)
x*sin(30*x)*cos(x); 0; 2*pi; -60*pi/899
cos(1000*x); 0; 1; sin(1000)/1000
sin(x*x); 0; 30; sqrt(pi/2)*fresnels(30*sqrt(2/pi))
exp(-x)*sin(200*x); 0; 10; (200 - exp(-10)*(sin(2000) + 200*cos(2000)))/40001
log(x)*sin(10*pi*x); 0; 1; -(euler + log(10*pi) - ci(10*pi))/(10*pi)
cos(50*x)/sqrt(1 - x*x); -1; 1; pi*besselj(0, 50)
sin(1/x); 1/128; 1; sin(1) - ci(1) - sin(128)/128 + ci(128)
exp(20j*x); 0; 1; (exp(20j) - 1)/20j
""",
    "jumps and kinks": """
1*(x > R(3, 10)); 0; 1; 7/10
floor(exp(x)); 0; 3; 60 - log(factorial(20))
floor(10*x*x); 0; 1; 9 - sum(sqrt(k/10) for k in range(1, 10))
floor(1000*x); 0; 1; 999/2
abs(x - R(1, 3)); 0; 1; 5/18
abs(sin(10*x)); 0; pi; 2
exp(abs(x - R(499, 1000))); 0; 1; exp(499/1000) + exp(501/1000) - 2
exp(x)*(x < R(1, 1000)); 0; 1; expm1(1/1000)
abs(x*x - 2)**3; 0; 2; (256*sqrt(2) - 144)/35
1 + (abs(x - R(7, 10)) < R(1, 1000)); 0; 1; 1 + 2/1000
exp(-abs(x - 3)); -inf; inf; 2
(x < 5)/(1 + x*x); 0; inf; atan(5)
exp(-floor(x)); 0; inf; e/(e - 1)
""",
    "cusps": """
sqrt(x); 0; 1; 2/3
x*sqrt(x); 0; 1; 2/5
x**R(1, 100); 0; 1; 100/101
sqrt(x)*log(x); 0; 1; -4/9
sqrt(1 - x*x); 0; 1; pi/4
sqrt(2 - x*x); 0; sqrt(2); pi/2
sqrt(x)*exp(x); 0; 1; e - sqrt(pi)*erfi(1)/2
sqrt(abs(x - R(1, 3))); 0; 1; 2*((1/3)**(3/2) + (2/3)**(3/2))/3
abs(x - R(5, 7))**R(1, 10); 0; 1; ((5/7)**(11/10) + (2/7)**(11/10))*10/11
x**x; 0; 1; nsum(lambda n: -(-n)**-n, [1, inf])
x**-x; 0; 1; nsum(lambda n: n**-n, [1, inf])
log(x)*log(1 - x); 0; 1; 2 - pi**2/6
sqrt(sin(x)); 0; pi; beta(3/4, 1/2)
acos(x); -1; 1; pi
(x - 1)/log(x); 0; 1; log(2)
sqrt(abs(cos(x))); 0; 2*pi; 2*beta(3/4, 1/2)
""",
    "cancellation": """
sin(x)/x; -1; 1; 2*si(1)
x/(exp(x) - 1); 0; 1; pi**2/6 + log(1 - 1/e) - polylog(2, 1/e)
(1 - cos(x))/x**2; 0; 1; si(1) + cos(1) - 1
(x - sin(x))/x**3; 0; 1; (si(1) + cos(1) + sin(1))/2 - 1
log(1 + x)/x; 0; 1; pi**2/12
1/log(x) + 1/(1 - x); 0; 1; euler
log(x)/(x - 1); 0; 1; pi**2/6
(exp(-x) - exp(-3*x))/x; 0; inf; log(3)
1/x - 1/(x + 1); 1; inf; log(2)
log(1 + 1/x**2); 0; inf; pi
(atan(2*x) - atan(x))/x; 0; inf; pi*log(2)/2
1 - tanh(x); 0; inf; log(2)
1/sqrt(cos(x) - cos(R(1, 8))); 0; 1/8; sqrt(2)*ellipk(sin(1/16)**2)
1/sqrt(cos(x) - cos(R(2, 1))); 0; 2; sqrt(2)*ellipk(sin(1)**2)
""",
    "singular ends": """
log(x); 0; 1; -1
log(x)**2; 0; 1; 2
log(x)**5; 0; 1; -120
1/sqrt(x); 0; 1; 2
log(x)/sqrt(x); 0; 1; -4
x**-R(9, 10); 0; 1; 10
x**-R(99, 100)*exp(-x); 0; 1; gammainc(1/100, 0, 1)
x**-R(3, 4)*log(x)**2; 0; 1; 128
log(1 - x); 0; 1; -1
log(1 - x)/sqrt(1 - x); 0; 1; -4
(1 - x)**-R(9, 10) + (1 - x)**-R(1, 2); 0; 1; 12
(1 - x)**-R(9, 10)*log(1 - x); 0; 1; -100
1/sqrt(1 - x*x); -1; 1; pi
sqrt(x)/sqrt(1 - x*x); 0; 1; beta(3/4, 1/2)/2
1/sqrt(1 - x**4); 0; 1; beta(1/4, 1/2)/4
x**-R(1, 3)*(1 - x)**-R(2, 3); 0; 1; 2*pi/sqrt(3)
1/((x - 2)*((1 - x)*(1 + x)**3)**R(1, 4)); -1; 1; -pi*sqrt(2)/3**(3/4)
1/sqrt((x - 100)*(101 - x)); 100; 101; pi
log(cos(x)); 0; pi/2; -pi*log(2)/2
log(sin(x)); 0; pi; -pi*log(2)
log(sin(x))**2; 0; pi/2; pi*log(2)**2/2 + pi**3/24
sqrt(tan(x)); 0; pi/2; pi/sqrt(2)
1/sqrt(cos(x)); 0; pi/2; beta(1/4, 1/2)/2
log(x)/(1 + x*x); 0; 1; -catalan
log(x)/sqrt(1 - x*x); 0; 1; -pi*log(2)/2
x*x*log(x)/((x*x - 1)*(x**4 + 1)); 0; 1; pi**2*(2 - sqrt(2))/32
log(-log(x)); 0; 1; -euler
1/sqrt(-log(x)); 0; 1; sqrt(pi)
sqrt(-log(x)); 0; 1; sqrt(pi)/2
1/(x*log(x)**2); 0; 1/2; 1/log(2)
atanh(x); 0; 1; log(2)
cos(log(x))/sqrt(x); 0; 1; 2/5
x**(1/sqrt(R(2, 1)) - 1); 0; 1; sqrt(2)
exp(1j*x)/sqrt(x); 0; 1; 2*hyp1f1(1/2, 3/2, 1j)
""",
    "singular inside": """
abs(x - R(1, 3))**-R(1, 2); 0; 1; 2*(sqrt(1/3) + sqrt(2/3))
abs(x - R(1, 2))**-R(9, 10); 0; 1; 20/2**(1/10)
abs(x - R(3, 4))**-R(1, 4); 0; 1; ((3/4)**(3/4) + (1/4)**(3/4))*4/3
log(abs(x - R(7, 10))); 0; 1; 7*log(7/10)/10 + 3*log(3/10)/10 - 1
log(abs(x)); -1; 2; 2*log(2) - 3
1/sqrt(abs(x)); -1; 4; 6
x**3*log(abs((x*x - 1)*(x*x - 2))); 0; 3; 61*log(2) + 77*log(7)/4 - 27
1/sqrt(abs(x*x - 2)); 0; 2; pi/2 + acosh(sqrt(2))
log(abs(sin(x))); 0; 4*pi; -4*pi*log(2)
1/sqrt(abs(sin(x))); 0; 3*pi; 3*beta(1/4, 1/2)
log(abs(x - 1))/(1 + x*x); -inf; inf; pi*log(2)/2
exp(-x)/sqrt(abs(x - 1)); 0; inf; sqrt(pi)*(1 + erfi(1))/e
""",
    "infinite": """
exp(-x); 0; inf; 1
exp(x); -inf; 0; 1
exp(-x*x); -inf; inf; sqrt(pi)
exp(-x*x/2); 0; inf; sqrt(pi/2)
exp(-x)*cos(x); 0; inf; 1/2
exp(-x)/sqrt(x); 0; inf; sqrt(pi)
exp(-x)*log(x); 0; inf; -euler
x**10*exp(-x); 0; inf; factorial(10)
x**3/expm1(x); 0; inf; pi**4/15
x/sinh(x); -inf; inf; pi**2/2
1/cosh(x); -inf; inf; pi
exp(x)/(1 + exp(x))**2; -inf; inf; 1
exp(-x - exp(-x)); -inf; inf; 1
exp(-x - 1/x); 0; inf; 2*besselk(1, 2)
exp(-sqrt(x)); 0; inf; 2
exp(-x**R(1, 10)); 0; inf; factorial(10)
exp(-log(x)**2); 0; inf; sqrt(pi)*exp(1/4)
exp(-x/10**12); 0; inf; 10**12
exp(-x*10**12); 0; inf; 1/10**12
exp(-(x - 500)**2/8); -inf; inf; sqrt(8*pi)
exp(-x*x); 5; inf; sqrt(pi)*erfc(5)/2
exp(-x*x); -1000; inf; sqrt(pi)
exp(-x/100)*sin(x); 0; inf; 10000/10001
1/(1 + x*x); -inf; inf; pi
1/(1 + x**4); 0; inf; pi/sqrt(8)
1/(1 + (x - 1000)**2); -inf; inf; pi
1/x**2; 10**9; inf; 1/10**9
x**-R(3, 2); 1; inf; 2
x**-R(21, 20); 1; inf; 20
1/(sqrt(x)*(1 + x)); 0; inf; pi
x**-R(9, 10)/(1 + x); 0; inf; pi/sin(pi/10)
log(x)/(1 + 100*x*x); 0; inf; -pi*log(10)/20
log(x)**2/(1 + x*x); 0; inf; pi**3/8
log(1 + x*x)/(1 + x*x); 0; inf; pi*log(2)
1/(x*sqrt(x*x - 1)); 1; inf; pi/2
1/(x*log(x)**2); 2; inf; 1/log(2)
atan(x)/x**R(3, 2); 0; inf; pi*sqrt(2)
1/(x + 1j)**2; 0; inf; -1j
""",
    "endless waves": """
sin(x)/x; 0; inf; pi/2
sin(x)/x; -inf; inf; pi
sin(1000*x)/x; 0; inf; pi/2
sin(x/10**6)/x; 0; inf; pi/2
sin(x)/sqrt(x); 0; inf; sqrt(pi/2)
cos(x)/x**R(1, 10); 0; inf; gamma(9/10)*sin(pi/20)
cos(x)/x; 1; inf; -ci(1)
sin(x)/(x + 1000); 0; inf; ci(1000)*sin(1000) + (pi/2 - si(1000))*cos(1000)
sin(x)*log(x)/x; 0; inf; -euler*pi/2
cos(x)/(1 + x*x); -inf; inf; pi/e
x*sin(x)/(1 + x*x); 0; inf; pi/(2*e)
cos(x)/sqrt(1 + x*x); 0; inf; besselk(0, 1)
exp(1j*x)/(x - 1j); -inf; inf; 2j*pi/e
(sin(x)/x)**2; 0; inf; pi/2
(sin(x)/x)**3; 0; inf; 3*pi/8
(sin(x)/x)**4; 0; inf; pi/3
(1 - cos(x))/x**2; 0; inf; pi/2
sin(x)**2/(1 + x*x); 0; inf; pi*(1 - exp(-2))/4
sin(x)**2/x**R(3, 2); 0; inf; sqrt(pi)
sin(x)**2*log(x)/x**2; 0; inf; pi*(1 - euler - log(2))/2
sin(x)*sin(sqrt(R(2, 1))*x)/x**2; 0; inf; pi/2
sin(3*x)*cos(x)/x; 0; inf; pi/2
sin(x)*sin(x/3)*sin(x/5)/x**3; 0; inf; pi/30
(cos(x) - cos(pi*x))/x; 0; inf; log(pi)
(sin(x) + sin(x/100))/x; 0; inf; pi
sin(x)/x + exp(-(x - 300)**2); 0; inf; pi/2 + sqrt(pi)
exp(-x/10**5)*sin(x)/x; 0; inf; atan(10**5)
exp(cos(x))*sin(sin(x))/x; 0; inf; pi*(e - 1)/2
(1 + cos(x)/10**4)/(1 + x*x); 0; inf; pi*(1 + 1/e/10**4)/2
cos(x*x); 0; inf; sqrt(pi/8)
sin(x*x); -inf; inf; sqrt(pi/2)
cos(x**3/3 + x); 0; inf; pi*airyai(1)
x*sin(x**3); 0; inf; gamma(2/3)/sqrt(12)
sin(sqrt(x))/x; 0; inf; pi
sin(1/x); 0; 1; sin(1) - ci(1)
sin(1/x)/x; 0; 1; pi/2 - si(1)
x*sin(1/x); 0; 1; (sin(1) + cos(1) + si(1) - pi/2)/2
sin(1/x)**2; 0; 1; sin(1)**2 + pi/2 - si(2)
cos(1/(1 - x)); 0; 1; cos(1) + si(1) - pi/2
sin(x + 1/x)/x; 0; inf; pi*besselj(0, 2)
sin(1/x); -1; 2; 2*sin(1/2) - ci(1/2) - sin(1) + ci(1)
sin(1/x)/sqrt(x); 0; inf; sqrt(2*pi)
(x - floor(x))/x**2; 1; inf; 1 - euler
sin(x)/sqrt(abs(x - 50)); -inf; inf; sqrt(2*pi)*sin(50)
j0(x); 0; inf; 1
j1(x)/x; 0; inf; 1
j0(x)/sqrt(x); 0; inf; gamma(1/4)/(sqrt(2)*gamma(3/4))
x*j0(x)/(1 + x*x); 0; inf; besselk(0, 1)
j1(x)**2/x; 0; inf; 1/2
(j1(x)/x)**2; 0; inf; 4/(3*pi)
j0(x)*j1(x); 0; inf; 1/2
j0(x)*j1(2*x); 0; inf; 1/2
j0(x)*j1(x)/x; 0; inf; 2/pi
j0(x)*sin(2*x); 0; inf; 1/sqrt(3)
""",
    "divergent": """
1/x; 0; 1; nan
1/x; -1; 1; nan
1/x**2; 0; 1; nan
x**-R(101, 100); 0; 1; nan
1/(1 - x); 0; 1; nan
1/(x - R(1, 3)); 0; 1; nan
1/(x - R(1, 3))**2; 0; 1; nan
1/abs(x - R(7, 10)); 0; 1; nan
1 + R(1, 10**9)/x; 0; 1; nan
tan(x); 0; 2; nan
tan(x); 0; pi/2; nan
1/(x*log(x)); 0; 1/2; nan
exp(1/x); 0; 1; nan
1/x; 1; inf; nan
1/sqrt(1 + x*x); 0; inf; nan
1/(x*log(x)); 2; inf; nan
x/(1 + x*x); -inf; inf; nan
1 + 0*x; 0; inf; nan
exp(x); 0; inf; nan
exp(-x) + R(1, 10**20); 0; inf; nan
sin(x); 0; inf; nan
x*cos(x); 0; inf; nan
sin(x)*(1 + 1000/x); 1; inf; nan
sin(x)/x + sin(x)/10**6; 0; inf; nan
sin(x)**2/x; 0; inf; nan
sin(x*x) + sin(x); 0; inf; nan
x*sin(x*x); 0; inf; nan
sin(sqrt(x))/sqrt(x); 0; inf; nan
sin(log(x))/x; 1; inf; nan
sin(1/x)/x**2; 0; 1; nan
sin(x)/(x - 50); 0; inf; nan
j0(x)**2; 0; inf; nan
sqrt(x)*j0(x); 0; inf; nan
""",
}

_NAMES = "exp expm1 log log1p sqrt sin cos tan sinh cosh tanh atan atanh acos floor"
_BESSEL = {"j0": scipy.special.j0, "j1": scipy.special.j1}
_NUMPY_NAMES = {"atan": "arctan", "atanh": "arctanh", "acos": "arccos"}
_NUMPY = {n: getattr(np, _NUMPY_NAMES.get(n, n)) for n in _NAMES.split()} | _BESSEL
_MATH = {n: getattr(math, n) for n in _NAMES.split()} | _BESSEL
_MPMATH = {name: getattr(mpmath, name) for name in dir(mpmath)}
_CONSTANTS = {"pi": mpmath.pi, "R": lambda p, q: mpmath.mpf(p) / q}


class Integral(NamedTuple):
    kind: str
    formula: str
    lower: str
    upper: str
    closed_form: str

    def __str__(self):
        return f"{self.formula} on ({self.lower}, {self.upper})"

    def function(self, library="numpy", dps=None):
        """Return the integrand, written with "numpy", "math" or "mpmath".

        With `dps` its constants are mpmath's, of which NumPy takes no functions.
        """
        if library == "mpmath" or (dps and re.search(r"\w\(R", self.formula)):
            names = _MPMATH | _CONSTANTS
        elif dps:
            names = _NUMPY | _CONSTANTS
        else:
            names = _MATH if library == "math" and "j*" not in self.formula else _NUMPY
            names = names | {"pi": math.pi, "R": lambda p, q: p / q}
        return eval(f"lambda x: {self.formula}", names)

    def limits(self, dps=None):
        with mpmath.workdps(dps or 30):
            limits = [+_precisely(text) for text in (self.lower, self.upper)]
        return limits if dps else [float(limit) for limit in limits]

    def value(self, dps=30):
        with mpmath.workdps(dps + 10):
            return +_precisely(self.closed_form)


def _precisely(text):
    """Evaluate a closed form, in which a quotient of whole numbers is not rounded."""
    return mpmath.mpmathify(eval(text.replace("/", "*one/"), _MPMATH | _ONE))


_ONE = {"one": mpmath.mpf(1)}
INTEGRALS = [
    Integral(kind, *line.split("; "))
    for kind, table in TABLES.items()
    for line in table.strip().splitlines()
]
