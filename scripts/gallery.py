"""The pictures of docs/gallery.md: python -m scripts.gallery [EXAMPLE]...

Runs the commands under each example's heading in an empty folder, and keeps a small copy of the picture that they draw.
"""

import re
import shlex
import subprocess
import sys
import tempfile
from pathlib import Path

from PIL import Image

PAGE = Path(__file__).parents[1] / "docs" / "gallery.md"
SIDE = 1200  # pixels, at most
COLOURS = 128  # with fewer, a map's pale blue turns into the grey of a missing cell


def entries() -> dict[str, list[str]]:
    """Each example's commands."""
    found = re.findall(r"^### (\w+)\n.*?^```sh\n(.*?)^```", PAGE.read_text("utf-8"), re.MULTILINE | re.DOTALL)
    return {name: commands.splitlines() for name, commands in found}


def picture_of(name: str) -> Path:
    return PAGE.parent / "images" / "gallery" / f"{name}.png"


def draw(name: str, commands: list[str]) -> None:
    with tempfile.TemporaryDirectory() as folder:
        for line in [f"stprun init {name}", *commands]:
            print(f"$ {line}", flush=True)
            subprocess.run([sys.executable, "-m", *shlex.split(line)], cwd=folder, check=True)
        (drawn,) = Path(folder).rglob("*.png")
        shrink(drawn, picture_of(name))


def shrink(source: Path, target: Path) -> None:
    image = Image.open(source).convert("RGB")
    image.thumbnail((SIDE, SIDE), Image.Resampling.LANCZOS)
    target.parent.mkdir(exist_ok=True)
    image.quantize(COLOURS, Image.Quantize.MAXCOVERAGE).save(target, optimize=True)


def main(names: list[str]) -> None:
    known = entries()
    if unknown := [name for name in names if name not in known]:
        sys.exit(f"error: {unknown[0]} is not in the gallery; choose from {', '.join(known)}")
    for name in names or known:
        draw(name, known[name])


if __name__ == "__main__":
    main(sys.argv[1:])
