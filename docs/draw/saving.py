"""Writes a picture to docs/images, with a palette, which makes it about a third of the size."""

import io
from pathlib import Path

from matplotlib.figure import Figure
from PIL import Image

DOCS = Path(__file__).parents[1]


def save_image(image: Image.Image, name: str) -> None:
    path = DOCS / "images" / f"{name}.png"
    image.convert("RGB").quantize(256, Image.Quantize.MAXCOVERAGE).save(path, optimize=True)
    print(f"Wrote {path.name}, {path.stat().st_size // 1000} kB")


def save(figure: Figure, name: str) -> None:
    figure.savefig(png := io.BytesIO(), format="png", dpi=110)
    save_image(Image.open(png), name)
