"""The manual's references say what the code has: no less, and no more."""

import inspect
import pkgutil
import re

import pytest
import yaml
from manual import blocks, quoted, tables, text
from support import example, feedforward

import stprun
from scripts import key_tables
from stprun.config.inputs import Inputs
from stprun.config.schema import Experiment
from stprun.keys.blocks import Block
from stprun.levels import LEVELS
from stprun.run.plans import plans_of


def subclasses(block):
    return {block}.union(*map(subclasses, block.__subclasses__()))


@pytest.mark.parametrize("page", ["config.md", "models.md"])
def test_the_tables_of_keys_are_up_to_date(page):
    assert key_tables.updated(text(page)) == text(page), "run python -m scripts.key_tables"


def test_every_block_of_keys_has_its_table():
    names = [match[2] for match in key_tables.GENERATED.finditer(text("config.md") + text("models.md"))]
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
    pages = text("results.md") + text("statistics.md")
    assert [name for name in names if f"{name}`" not in pages and name.removesuffix("_sem") not in names] == []


@pytest.mark.parametrize("heading", ["Names", "Config", "Result"])
def test_the_python_reference(heading):
    if heading == "Names":
        owner, names = stprun, set(stprun.__all__)
    elif heading == "Config":
        owner, names = feedforward(), set(vars(stprun.Config)) - set(Experiment.model_fields)
    else:
        owner = stprun.analyze(feedforward())
        names = set(dir(owner)) - set(dir(dict))
    (rows,) = [rows for each, _, rows in tables("python.md") if each == heading]
    listed = [entry.partition("(") for row in rows for entry in quoted(row[0])]
    assert {name for name, _, _ in listed} == {name for name in names if heading == "Names" or name[0] != "_"}
    for name, bracket, rest in listed:
        if inspect.isroutine(value := getattr(owner, name)):
            bare = [each.replace(annotation=each.empty) for each in inspect.signature(value).parameters.values()]
            assert bracket + rest == str(inspect.Signature(bare)), name
