"""The manual's references say what the code has: no less, and no more."""

import pkgutil
import re

import pytest
import yaml
from manual import PAGES, ROOT, blocks, quoted, tables, text
from support import example

import stprun
from scripts.manual import pages
from stprun.config.inputs import Inputs
from stprun.keys.blocks import Block
from stprun.levels import LEVELS
from stprun.run.plans import plans_of


def subclasses(block):
    return {block}.union(*map(subclasses, block.__subclasses__()))


def generated_from(*names):
    return [part[2] for name in names for part in pages.GENERATED.finditer(text(name))]


@pytest.mark.parametrize("page", [name for name in PAGES if generated_from(name) and PAGES[name].parent != ROOT])
def test_generated_parts_are_up_to_date(page):
    assert pages.up_to_date(PAGES[page]) == text(page), "run python -m scripts.manual"


def test_every_block_of_keys_has_its_table():
    names = generated_from(*PAGES)
    documented = {parent for name in names for parent in getattr(pkgutil.resolve_name(name), "__mro__", ())}
    assert {block for block in subclasses(Block) if block.__module__.startswith("stprun")} <= documented


def test_levels():
    (rows,) = [rows for _, header, rows in tables("config.md") if header[0] == "level"]
    assert [name for row in rows for name in quoted(row[0])] == list(LEVELS)


def test_every_dataset_is_documented():
    record = {"trial_average": True, "windows": {"w": ["0 s", "1 s"]}, "neurons": 1, "neuron_traces": ["V", "u", "x"]}
    record |= yaml.safe_load(blocks("statistics.md", "yaml")[0])["record"]
    config = example(
        "population_spikes",
        {"record": record, "levels": ["micro", "linear"], "response": {"input": "populations.E.mu"}},
    )
    paths = {
        path
        for plan in plans_of(config, Inputs())
        for kind in plan.monitors
        for path, _ in kind.datasets(plan.spec, plan.level)
    }
    names = {re.sub("^[AyuxR]_", "_", path.partition("/")[2]) for path in paths}
    documented = text("results.md") + text("statistics.md")
    assert [name for name in names if f"{name}`" not in documented and name.removesuffix("_sem") not in names] == []


def test_the_python_reference_has_every_public_name():
    assert {f"stprun.{name}" for name in stprun.__all__} - set(generated_from("python.md")) == {"stprun.__version__"}


@pytest.mark.parametrize("name", ["Result.spikes", "Result.complete", "Config.replace", "Fit.predict", "Fit.stp"])
def test_the_python_reference_has_methods_and_properties(name):
    assert f"#### {name}\n" in text("python.md")
