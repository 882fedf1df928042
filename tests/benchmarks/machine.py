"""The processor and the libraries that the other tables were measured with."""

import importlib.metadata
import os
import platform
import re
from pathlib import Path

from llvmlite import binding
from timing import table

LIBRARIES = {
    "NumPy": "numpy",
    "SciPy": "scipy",
    "numba": "numba",
    "mpmath": "mpmath",
    "gmpy2": "gmpy2",
    "ChebPy": "chebfun",
}


def processor():
    info = Path("/proc/cpuinfo")
    named = info.exists() and re.search(r"model name\s*: (.*)", info.read_text())
    name = named[1] if named else platform.processor() or platform.machine()
    return f"{name} ({binding.get_host_cpu_name()}), {os.cpu_count()} cores"


def instructions():
    features = binding.get_host_cpu_features()
    if features.get("avx512f"):
        switched = "NUMBA_CPU_NAME" in os.environ
        return "AVX2, with AVX-512 switched off" if switched else "AVX-512"
    return "AVX2" if features.get("avx2") else "the processor's own"


def main():
    versions = [f"{n} {importlib.metadata.version(p)}" for n, p in LIBRARIES.items()]
    software = ", ".join([f"Python {platform.python_version()}", *versions])
    table(
        ["Processor", "Instructions", "Software"],
        [[processor(), instructions(), software]],
    )
