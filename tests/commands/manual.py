"""Reading the manual's pages."""

import re
from pathlib import Path

ROOT = Path(__file__).parents[2]
DOCS = ROOT / "docs"
PAGES = {name: ROOT / name for name in ["README.md", "CONTRIBUTING.md"]}
PAGES |= {page.relative_to(DOCS).as_posix(): page for page in sorted(DOCS.rglob("*.md"))}


def text(page):
    return PAGES[page].read_text("utf-8")


def fenced(page):
    """Return the code blocks of a page, as (language, content)."""
    return re.findall(r"^```(\w*)\n(.*?)^```", text(page), re.MULTILINE | re.DOTALL)


def blocks(page, language):
    return [content for block_language, content in fenced(page) if block_language == language]


def tables(page):
    """Yield each table of a page, as (the heading above it, its header, its rows)."""
    heading = ""
    for part in text(page).split("\n\n"):
        if part.startswith("#"):
            heading = part.lstrip("# ")
        elif part.startswith("|"):
            header, _, *rows = ([cell.strip() for cell in line.split("|")[1:-1]] for line in part.splitlines())
            yield heading, header, rows


def quoted(cell):
    return re.findall("`(.*?)`", cell)
