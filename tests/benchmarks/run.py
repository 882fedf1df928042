"""Run the benchmarks and print the tables of the manual.

Each table is made by the module of this folder that is named in the comment before it,
as in `<!-- benchmark: peers -->`. Libraries get one thread, the kernels are compiled,
and AVX-512 is switched off, since most processors lack it.
"""

import argparse
import contextlib
import importlib
import io
import os
import re
import sys
import time
from pathlib import Path

from llvmlite.binding import get_host_cpu_features

DOCS = Path(__file__).resolve().parents[2] / "docs"
PAGES = sorted(DOCS.glob("*.md"), key=lambda page: page.name != "performance.md")
TABLES = re.compile(r"(<!-- benchmark: (\w+) -->\n)(.*?)(<!-- end -->)", re.DOTALL)
ONE_THREAD = {"OMP_NUM_THREADS": "1", "OPENBLAS_NUM_THREADS": "1"}
AVX2 = {
    "NUMBA_CPU_NAME": "x86-64-v3",  # AVX2 and FMA, with no processor's own tuning
    "NUMBA_CPU_FEATURES": "",
    "OPENBLAS_CORETYPE": "Haswell",
    # NumPy's names before and since 2.4. It ignores those that it does not know.
    "NPY_DISABLE_CPU_FEATURES": "AVX512F AVX512CD AVX512_SKX AVX512_CLX AVX512_CNL "
    "X86_V4 AVX512_ICL AVX512_SPR",
}


def measure(part):
    """Print the tables of one module, and return them."""
    start = time.perf_counter()
    with contextlib.redirect_stdout(io.StringIO()) as printed:
        importlib.import_module(part).main()
    tables = printed.getvalue().strip()
    print(tables, end="\n\n", flush=True)
    print(f"{part} took {time.perf_counter() - start:.0f} s\n", file=sys.stderr)
    return tables


def write(page, part, tables):
    """Put new tables in the place of the old ones."""
    page.write_text(
        TABLES.sub(
            lambda old: f"{old[1]}\n{tables}\n\n{old[4]}" if old[2] == part else old[0],
            page.read_text("utf-8"),
        ),
        "utf-8",
    )


def main():
    pages = {m[2]: p for p in PAGES for m in TABLES.finditer(p.read_text("utf-8"))}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", help=f"only some of {', '.join(pages)}")
    parser.add_argument("--write", action="store_true", help="update the manual too")
    parser.add_argument("--native", action="store_true", help="leave AVX-512 on")
    options = parser.parse_args()
    for part in set(options.parts) - set(pages):
        parser.error(f"there is no benchmark {part!r}; choose from {', '.join(pages)}")
    os.environ.update(ONE_THREAD)  # before NumPy loads
    if get_host_cpu_features().get("avx512f") and not options.native:
        os.environ.update(AVX2)
    for part in options.parts or pages:
        tables = measure(part)
        if options.write:
            write(pages[part], part, tables)


if __name__ == "__main__":
    main()
