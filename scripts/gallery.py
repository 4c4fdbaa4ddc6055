"""The pictures of the manual: python -m scripts.gallery [NAME]...

A NAME is an example, or a picture in docs/images such as `tutorial`. By default all are drawn.

docs/gallery.md has a section for each example, with a caption and the commands that draw its picture. A new example
gets a section with its description and the default commands, which can then be edited on the page.
"""

import re
import shlex
import subprocess
import sys
import tempfile
from pathlib import Path

from PIL import Image

from stprun import examples

DOCS = Path(__file__).parents[1] / "docs"
PAGE = DOCS / "gallery.md"
WIDTH = 1060  # pixels; less where a picture would be too large
MAX_BYTES = 100_000
PAPER_FIGURE = "fig6"  # the one that docs/plots.md shows

# The other pictures in docs/images, each with the page whose commands write a file of its name.
OTHERS = {
    "bursts": "../README.md",
    "tutorial": "tutorial.md",
    "fit": "fit.md",
    "analysis_branches": "analysis.md",
    "analysis_spectra": "analysis.md",
    "analysis_response": "analysis.md",
}


def sections() -> dict[str, str]:
    """Return the caption and the commands of each example that has a section on the page."""
    return dict(re.findall(r"^### (\w+)\n\n(.*?\n```\n)", PAGE.read_text("utf-8"), re.MULTILINE | re.DOTALL))


def default_section(name: str) -> str:
    """Return the caption and the commands for a new example."""
    command = examples.command(name)
    lines = [f"stprun {command} {name}.yaml", f"stprun plot results/{name}.h5"]
    if command == "analyze":
        lines[0] += f" -o results/{name}.h5"
    elif command == "tune":
        lines[1:] = [f"stprun simulate {name}_tuned.yaml", f"stprun plot results/{name}_tuned.h5"]
    return "\n".join([f"{examples.description(name)}.", "", "```sh", *lines, "```", ""])


def page() -> str:
    """Return the gallery with a section for every example, in the groups of `stprun init --list`."""
    parts, written = [PAGE.read_text("utf-8").partition("\n## ")[0]], sections()
    for title, names in examples.listed().items():
        parts.append(f"## {title}\n")
        for name in names:
            parts.append(f"### {name}\n\n{written.get(name) or default_section(name)}")
            parts.append(f"![{examples.description(name)}](images/gallery/{name}.png)\n")
    return "\n".join(parts)


def picture_of(name: str) -> Path:
    """Return the file of an example's picture."""
    return DOCS / "images" / "gallery" / f"{name}.png"


def shrink(source: Path, target: Path) -> None:
    """Write a copy of a picture with fewer pixels and colours, which keeps the repository small."""
    original = Image.open(source).convert("RGB")
    for width in range(WIDTH, 0, -40):
        image = original.copy()
        image.thumbnail((width, 2 * width), Image.Resampling.LANCZOS)
        image = image.quantize(256, Image.Quantize.FASTOCTREE)
        image.putpalette([255 if value > 250 else value for value in image.getpalette()])  # keeps the background white
        image.save(target, optimize=True)
        if target.stat().st_size < MAX_BYTES:
            return


def draw(markdown: str, drawn: str, target: Path) -> None:
    """Run the commands in some Markdown's code blocks until a file matches `drawn`, and keep a small copy of it.

    They run in an empty folder, in which each YAML block that starts with a file's name is saved under that name.
    """
    code = "".join(markdown.split("```")[1::2]).replace("\\\n", " ")
    commands = re.findall(r"^(?:\$ )?(stprun .*)", code, re.MULTILINE)
    with tempfile.TemporaryDirectory() as folder:
        for content, name in re.findall(r"^```yaml\n(# (\S+\.yaml)\n.*?)^```", markdown, re.MULTILINE | re.DOTALL):
            Path(folder, name).write_text(content, "utf-8")
        for command in commands:
            print(f"$ {command}", flush=True)
            subprocess.run([sys.executable, "-m", *shlex.split(command, comments=True)], cwd=folder, check=True)
            if found := list(Path(folder).rglob(drawn)):
                shrink(found[0], target)
                return
    sys.exit(f"error: no command has drawn {target.name}")


def main(names: list[str]) -> None:
    PAGE.write_text(page(), "utf-8")
    gallery = sections()
    known = [*gallery, PAPER_FIGURE, *OTHERS]
    if unknown := [name for name in names if name not in known]:
        sys.exit(f"error: no picture is named {unknown[0]}; choose from {', '.join(known)}")
    for name in names or known:
        if name in gallery:
            draw(f"```\nstprun init {name}\n```\n{gallery[name]}", "*.png", picture_of(name))
        elif name == PAPER_FIGURE:
            draw(f"```\nstprun plot {name}\n```", "*.png", DOCS / "images" / f"{name}.png")
        else:
            draw((DOCS / OTHERS[name]).read_text("utf-8"), f"{name}.png", DOCS / "images" / f"{name}.png")


if __name__ == "__main__":
    main(sys.argv[1:])
