"""The MkDocs hooks that make a site from Markdown which is written to be read on GitHub.

Equations are LaTeX, between dollar signs or in a fenced block of the language `math`. They become MathML when the site
is built, so a browser needs no script to show them.
"""

import html
import re
from pathlib import Path

from latex2mathml.converter import convert
from mkdocs.config.defaults import MkDocsConfig
from mkdocs.plugins import get_plugin_logger
from mkdocs.structure.files import File, Files
from pymdownx.slugs import slugify

ROOT = Path(__file__).parents[2]
ROOT_PAGES = ("CHANGELOG.md", "CONTRIBUTING.md")
MATH_FENCE = re.compile(r"^```math\n(.*?)\n```$", re.DOTALL | re.MULTILINE)
MARKED_EQUATION = re.compile(r'<(span|div) class="arithmatex">\\[(\[](.*?)\\[)\]]</\1>', re.DOTALL)


def on_config(config: MkDocsConfig) -> None:
    """Give headings the same anchors as GitHub does."""
    config.mdx_configs["toc"]["slugify"] = slugify(case="lower")


def on_files(files: Files, config: MkDocsConfig) -> None:
    """Add what lies outside docs/: the pages in the root of the repository, and the example configs."""
    for name in ROOT_PAGES:
        markdown = (ROOT / name).read_text("utf-8").replace("](docs/", "](")
        files.append(File.generated(config, name, content=markdown))
    for path in sorted(ROOT.glob("configs/**/*.*")):
        files.append(File.generated(config, path.relative_to(ROOT).as_posix(), abs_src_path=str(path)))


def on_page_markdown(markdown: str, **_: object) -> str:
    """Return a page with its fenced equations between dollar signs, and its links out of docs/ adjusted."""
    for name in (*ROOT_PAGES, "configs/"):
        markdown = markdown.replace(f"../{name}", name)
    return MATH_FENCE.sub(r"\n$$\n\1\n$$\n", markdown)


def on_page_content(content: str, **_: object) -> str:
    """Return a page's HTML with its equations as MathML."""
    return MARKED_EQUATION.sub(_mathml, content)


def _mathml(equation: re.Match[str]) -> str:
    tag, latex = equation.groups()
    display = "block" if tag == "div" else "inline"
    latex = html.unescape(latex).replace("{aligned}", "{align*}")  # the converter knows only the latter
    mathml = convert(latex, display=display)
    if "\\" in mathml or "<mi>&</mi>" in mathml:  # the converter passes on what it doesn't know
        get_plugin_logger(__name__).warning(f"unsupported LaTeX in the equation {latex}")
    return f'<{tag} class="arithmatex">{mathml}</{tag}>'
