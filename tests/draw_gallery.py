"""Redraw the pictures of docs/gallery.md, or only those of the named examples."""

import os
import runpy
import sys
import tempfile
from pathlib import Path

import matplotlib.pyplot as plt
import mpmath
from PIL import Image

ROOT = Path(__file__).resolve().parents[1]
GALLERY = ROOT / "docs" / "img" / "gallery"
DRAWING = [
    script
    for script in sorted(ROOT.glob("examples/*.py"))
    if "savefig" in script.read_text("utf-8")
]


def draw(script):
    """Run one example in an empty folder, and keep its picture in 256 colours."""
    name = f"{script.stem}.png"
    with tempfile.TemporaryDirectory() as folder, mpmath.workdps(15), plt.rc_context():
        os.chdir(folder)
        runpy.run_path(str(script), run_name="__main__")
        plt.close("all")
        with Image.open(name) as picture:
            small = picture.convert("RGB").quantize(256, Image.Quantize.MAXCOVERAGE)
        small.save(GALLERY / name, optimize=True)
        os.chdir(ROOT)


if __name__ == "__main__":
    plt.switch_backend("Agg")
    GALLERY.mkdir(exist_ok=True)
    for script in DRAWING:
        if script.stem in sys.argv[1:] or not sys.argv[1:]:
            draw(script)
