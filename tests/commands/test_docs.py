"""The manual's links, its gallery, and its recipe for a new model."""

import importlib
import re

import pytest
from manual import PAGES, text

from scripts import gallery
from scripts.bench import __main__ as bench
from stprun import examples


def test_the_gallery_has_each_example_in_its_group_with_a_small_picture():
    groups = [part.partition("\n")[::2] for part in text("gallery.md").split("\n## ")[1:]]
    assert {title: tuple(re.findall("^### (.*)", rest, re.MULTILINE)) for title, rest in groups} == examples.listed()
    for name, commands in gallery.entries().items():
        assert commands[0].startswith(f"stprun {examples.command(name)} {name}.yaml")
        assert f"](images/gallery/{name}.png)" in text("gallery.md")
        assert gallery.picture_of(name).stat().st_size < 100_000


@pytest.mark.parametrize("page", PAGES.values(), ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    for target, anchor in re.findall(r"\]\((?!http)([^)#\s]*)#?([^)\s]*)\)", page.read_text()):
        path = page.parent / target if target else page
        assert path.exists(), target
        if anchor:
            headings = re.findall(r"^#+ (.*)", path.read_text(), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", each.lower()).replace(" ", "-") for each in headings]


@pytest.mark.parametrize("part", [*bench.PARTS, *bench.PEERS, "peers"])
def test_each_benchmark_can_start(part):
    assert callable(importlib.import_module(f"scripts.bench.{part}").main)
