"""Draw the manual's pictures anew: `python docs/draw_images.py [NAME ...]`.

A picture that follows a block of Python on a page is that block's last figure. The others come from
the examples. NAME limits the work to those pages or examples, such as `plots` or `yield_map`.
"""

import contextlib
import io
import re
import subprocess
import sys
import tempfile
from pathlib import Path

import matplotlib.pyplot as plt
from PIL import Image

DOCS = Path(__file__).resolve().parent
BLOCK = re.compile(r"^```python\n(.*?)^```\n(?:\n!\[[^\]]*\]\(images/(.*?)\))?", re.S | re.M)
FROM_EXAMPLES = {
    "boreholes": ("boreholes_sections.png", "example-boreholes.png"),
    "canchim_clay": ("canchim_clay.png", "example-canchim.png"),
    "station_network": ("station_network.png", "example-stations.png"),
    "water_table": ("water_table.png", "example-water-table.png"),
    "yield_map": ("yield_map.png", "example-yield.png"),
}


def store(source, name):
    """Keep a picture small: at most 1,300 by 760 pixels, and in 256 colours if it passes 150 kB."""
    picture = Image.open(source).convert("RGB")
    picture.thumbnail((1300, 760), Image.Resampling.LANCZOS)
    path = DOCS / "images" / name
    picture.save(path, optimize=True)
    if path.stat().st_size > 150_000:
        picture.quantize(256, Image.Quantize.MEDIANCUT, kmeans=2).save(path, optimize=True)


def draw_page(page):
    blocks, names = BLOCK.findall(page.read_text(encoding="utf-8")), {}
    if not any(image for _, image in blocks):
        return
    for code, image in blocks:
        exec(code, names)
        if image:
            drawn = io.BytesIO()
            plt.savefig(drawn, dpi=110)
            store(drawn, image)
        plt.close("all")


def main(wanted):
    with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
        for page in sorted(DOCS.glob("*.md")):
            if not wanted or page.stem in wanted:
                draw_page(page)
        for example, (made, image) in FROM_EXAMPLES.items():
            if not wanted or example in wanted:
                script = DOCS.parent / "examples" / f"{example}.py"
                subprocess.run([sys.executable, script, folder], check=True)
                store(made, image)


if __name__ == "__main__":
    main(sys.argv[1:])
