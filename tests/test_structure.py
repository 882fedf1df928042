"""Imports point one way, and only the designed interface is public."""

import ast
import graphlib
import importlib.util
import inspect
import re
import subprocess
import sys
from pathlib import Path

import pytest
from numpy.polynomial import Chebyshev

import blendfun as bf

PACKAGE = Path(bf.__file__).parent
LAYERS = [
    "_numbers",
    "_jit",
    "_kernels",
    "_jets",
    "_pieces",
    "_probe",
    "_resolve",
    "_quad",
    "_roots",
    "_algebra",
    "_approximation",
    "_equations",
    "_grids",
    "_proofs",
    "_io",
    "_api",
    "certify",
    "__main__",
]
FILES = {
    ".".join(path.relative_to(PACKAGE.parent).with_suffix("").parts): path
    for path in PACKAGE.rglob("*.py")
    if path.name != "__init__.py"
}


def imported_by(module):
    """Return the package's modules that one imports, even inside a function."""
    names = set()
    for node in ast.walk(ast.parse(FILES[module].read_text("utf-8"))):
        if isinstance(node, ast.Import):
            names |= {alias.name for alias in node.names}
        elif isinstance(node, ast.ImportFrom):
            relative = "." * node.level + (node.module or "")
            source = importlib.util.resolve_name(relative, module.rpartition(".")[0])
            names |= {source} | {f"{source}.{alias.name}" for alias in node.names}
    assert "blendfun" not in names
    return names & FILES.keys()


GRAPH = {module: imported_by(module) for module in FILES}


def layer(module):
    return LAYERS.index(module.split(".")[1])


def test_imports_point_down():
    edges = [(module, other) for module in GRAPH for other in GRAPH[module]]
    assert len(edges) > len(FILES)
    assert [(a, b) for a, b in edges if layer(a) < layer(b)] == []


def test_imports_have_no_cycle():
    assert len(list(graphlib.TopologicalSorter(GRAPH).static_order())) == len(FILES)


def test_heavy_imports_wait():
    heavy = "gmpy2", "matplotlib", "mpmath", "numba", "scipy", "sympy", "tqdm"
    heavy += "flint", "platformdirs"
    code = f"import sys, blendfun; print([m for m in {heavy} if m in sys.modules])"
    printed = subprocess.check_output([sys.executable, "-c", code], text=True)
    assert printed.strip() == "[]"


SHARED = {
    "T": None,
    "antiderivative": "(nu=1)",
    "argmax": "()",
    "argmin": "()",
    "companion": "()",
    "conj": "()",
    "conv": "(g)",
    "convolve": "(g)",
    "cumsum": "(nu=1)",
    "derivative": "(nu=1)",
    "derivatives": "(x, nder, *, extrapolate=False)",
    "error": "(x=None)",
    "diff": "(nu=1)",
    "domain": None,
    "dot": "(g)",
    "dps": None,
    "extrema": "()",
    "fourier": "(n)",
    "imag": None,
    "integral": "(a=None, b=None, *, principal=False)",
    "inverse": "()",
    "knots": None,
    "map": "(func, *others)",
    "max": "()",
    "mean": "()",
    "min": "()",
    "minimax": "(degree)",
    "norm": "(p=2)",
    "pieces": None,
    "plot": "(ax=None, **style)",
    "plot_coefficients": "(ax=None)",
    "plot_error": "(reference, nu=0, ax=None)",
    "plot_phase": "(region=None, ax=None)",
    "rational": "(m=None, n=None)",
    "real": None,
    "restrict": "(a, b)",
    "roots": "(*, method='auto', where='domain', jumps=False)",
    "save": "(path)",
    "shape": None,
    "singularities": "()",
    "solve": "(y)",
    "sum": "(a=None, b=None, *, principal=False)",
    "to_bpoly": "()",
    "to_numba": "()",
    "to_polynomial": f"(degree=None, kind={Chebyshev})",
    "to_sympy": "(symbol)",
    "truncate": "(m, n=None)",
    "with_domain": "(a, b)",
}
INTERFACE = {
    bf: {
        "AccuracyWarning": None,
        "BlendError": None,
        "BlendFun": "(p, q, domain=(0, 1), *, dps=None)",
        "BlendGrid": "(xknots, yknots, taylor)",
        "BlendString": "(knots, taylor, *, dps=None)",
        "DomainError": None,
        "ResolutionError": None,
        "blendfun": "(f, domain=(-1, 1), *, tol=None, dps=None, order=None, nder=0, "
        "exponents=None, max_pieces=100000, poles=False, rtol=None, survey=None, "
        "workers=1)",
        "blendfun2": "(f, xdomain, ydomain, *, tol=None, rtol=None, survey=None, "
        "workers=1)",
        "eigs": "(operator, domain, conditions=None, k=6, *, mass=None, sigma=None, "
        "tol=None, dps=None)",
        "find_root": "(f, x0, x1=None, *, fprime=None, dps=None)",
        "fredholm": "(kernel, u)",
        "volterra": "(kernel, u)",
        "from_polynomial": "(p)",
        "from_scipy": "(spline)",
        "identity": "(domain=(-1, 1), *, dps=None)",
        "identity2": "(xdomain=(-1, 1), ydomain=(-1, 1))",
        "lebesgue": "(m, n, s)",
        "load": "(path)",
        "lstsq": "(A, f)",
        "mathieu": "(a, q, span, y0=(1, 0), *, dps=None)",
        "mathieu_a": "(n, q, *, dps=None)",
        "mathieu_b": "(n, q, *, dps=None)",
        "qr": "(A)",
        "quad": "(f, a, b, *, args=(), points=(), tol=None, dps=None, rtol=None, "
        "survey=None, workers=1, principal=False)",
        "quadrature_weights": "(m, n=None)",
        "solve_bvp": "(equation, domain, conditions=None, *, guess=None, "
        "tol=None, dps=None)",
        "solve_ivp": "(fun, span, y0, *, tol=None, dps=None, order=None, args=(), "
        "events=None)",
        "solve_pde": "(equation, domain, span, initial, conditions, *, tol=None)",
        "svd": "(A)",
        "taylor": "(f, z0, order, *, dps=None)",
    },
    bf.BlendFun: SHARED
    | dict.fromkeys(["grade", "order", "p", "q"])
    | {
        "from_derivatives": "(left, right, domain=(0, 1))",
        "from_function": "(f, domain, m, n=None, *, dps=None)",
        "from_laurent": "(p, q, domain, exponents)",
    },
    bf.BlendString: SHARED
    | {
        "from_blends": "(blends)",
        "from_derivatives": "(knots, derivatives)",
        "from_function": "(f, knots, order, *, dps=None)",
    },
    bf.BlendGrid: dict.fromkeys(["domain", "imag", "real", "shape"])
    | dict.fromkeys(["argmax", "argmin", "conj", "max", "min", "roots", "svd"], "()")
    | dict.fromkeys(["curl", "divergence", "gradient", "laplacian"], "()")
    | dict.fromkeys(["antiderivative", "derivative", "diff"], "(nu)")
    | dict.fromkeys(["integral", "mean", "sum"], "(axis=None)")
    | dict.fromkeys(["error", "slice"], "(x=None, y=None)")
    | {
        "plot": "(ax=None, **style)",
        "contours": "(level=0)",
        "norm": "(p=2)",
        "plot_surface": "(ax=None, **style)",
        "restrict": "(xdomain, ydomain)",
        "save": "(path)",
    },
}


def arguments(member):
    if (
        isinstance(member, property)
        or inspect.isclass(member)
        and issubclass(member, Exception)
    ):
        return None
    parameters = inspect.signature(member).parameters.values()
    bare = [p.replace(annotation=p.empty) for p in parameters if p.name != "self"]
    return str(inspect.Signature(bare))


@pytest.mark.parametrize("owner", INTERFACE, ids=lambda owner: owner.__name__)
def test_public_interface(owner):
    """What is public can never be withdrawn, so a change here must only add."""
    public = {name: getattr(owner, name) for name in dir(owner) if name[0] != "_"}
    public.pop("certify", None)  # a module, there once imported; see tests/proofs
    assert {name: arguments(m) for name, m in public.items()} == INTERFACE[owner]
    assert [name for name, m in public.items() if ">>>" not in (m.__doc__ or "")] == []


def test_every_public_name_is_exported_and_in_the_reference():
    reference = (Path(__file__).parents[1] / "docs" / "api.md").read_text("utf-8")
    assert sorted(bf.__all__) == sorted(INTERFACE[bf])
    assert [n for n in bf.__all__ if f"::: blendfun.{n}\n" not in reference] == []


def test_a_relative_tolerance_comes_with_an_absolute_one():
    """Without `abs`, `pytest.approx` allows 1e-12 whatever `rel` says."""
    loose = [
        f"{path.name}:{node.lineno}"
        for path in Path(__file__).parent.rglob("*.py")
        for node in ast.walk(ast.parse(path.read_text("utf-8")))
        if isinstance(node, ast.Call)
        and getattr(node.func, "attr", "") == "approx"
        and "abs" not in (given := [keyword.arg for keyword in node.keywords])
        and ("rel" in given or len(node.args) == 2)
    ]
    assert loose == []


ARCHITECTURE = (Path(__file__).parents[1] / "docs" / "architecture.md").read_text(
    "utf-8"
)


def test_the_map_names_every_file_once():
    """A new file needs its place in the map of docs/architecture.md."""
    sections = re.findall(
        r"^### `(\w+)`.*\n\n((?:\|.*\n)+)", ARCHITECTURE, re.MULTILINE
    )
    assert [folder for folder, _ in sections] == LAYERS[:-2]
    named = [
        f"blendfun.{folder}.{name.replace('/', '.')}"
        for folder, table in sections
        for name in re.findall(r"`([\w/]+)`", table)
    ]
    assert set(named) ^ set(FILES) == {"blendfun.certify", "blendfun.__main__"}
    assert len(named) == len(set(named))


def test_the_files_that_the_manual_names_exist():
    root = Path(__file__).parents[1]
    text = "".join(page.read_text("utf-8") for page in root.glob("docs/*.md"))
    paths = set(re.findall(r"`(\w+/[\w/]+\.py)`", text))
    assert "_pieces/pieces.py" in paths
    assert [
        p for p in paths if not ((root / p).exists() or (PACKAGE / p).exists())
    ] == []
