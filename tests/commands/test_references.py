"""The manual's references say what the code has: no less, and no more."""

import inspect
import re
from collections import defaultdict

import pytest
import yaml
from manual import blocks, quoted, tables, text
from support import LIF, RATE, example, feedforward

import stprun
from stprun.config import schema, tune
from stprun.config.inputs import Inputs
from stprun.keys import pairs, signals, spreads
from stprun.keys.fields import Block
from stprun.levels import LEVELS
from stprun.models import MODELS, base, poisson_rate, stp
from stprun.monitors import record
from stprun.run.plans import plans_of

BLOCKS = MODELS | {
    "Top level": stprun.Config,
    "response": schema.Response,
    "tune": tune.Tune,
    "background": base.Background,
    "adaptation": base.Adaptation,
    "Connections": schema.Connection,
    "stp": stp.Stp,
    "Record": record.Record,
    "events": record.Event,
    "choices": record.Choice,
    "pairs": record.Pair,
}
# By the first word of their table: the kinds, and changes to a config that put one in it.
KINDS = {
    "transfer": (poisson_rate._TRANSFERS, lambda each: {"populations.Q": RATE | {"transfer": each}}),
    "term": (signals._KINDS, lambda each: {"populations.P.rate": ["5 Hz", each]}),
    "spread": (spreads.KINDS, lambda each: {"populations.Q": LIF | {"v_th": each}}),
    "matrix": (
        pairs._KINDS,
        lambda each: {
            "populations.Q": RATE | {"members": 2},
            "connections.S": {"source": "Q", "target": "Q", "coupling": each},
        },
    ),
}


def documented_defaults():
    """For each block, each key's cell in the column of defaults."""
    found = defaultdict(dict)
    for heading, header, rows in tables("config.md"):
        owners = [heading]
        for *first, keys, default, _ in rows if header[-3:] == ["key", "default", "meaning"] else ():
            owners = list(MODELS) if first == ["all"] else quoted("".join(first)) or owners
            for owner in owners:
                found[owner] |= dict.fromkeys(quoted(keys), default)
    return found


def required(block):
    return {key for key, field in block.model_fields.items() if field.is_required()} - set(block.defaults)


def descendants(block):
    return {block}.union(*map(descendants, block.__subclasses__()))


def test_every_block_of_the_schema_has_its_table():
    assert set(documented_defaults()) == set(BLOCKS)
    covered = [*BLOCKS.values(), *(each for kinds, _ in KINDS.values() for each in kinds.values()), signals.Constant]
    assert descendants(Block) - {parent for each in covered for parent in each.__mro__} == set()


@pytest.mark.parametrize("name", BLOCKS)
def test_keys_and_defaults(name):
    block, cells = BLOCKS[name], documented_defaults()[name]
    if name == "recorded":
        rows = next(rows for heading, _, rows in tables("data-files.md") if heading == "Recorded spikes")
        assert {quoted(row[0])[0] for row in rows} == set(cells) - {"model", "members"}
        cells |= {quoted(key)[0]: default for key, default, _ in rows}
    assert set(cells) == set(block.model_fields)
    assert {key for key, cell in cells.items() if cell == "required"} == required(block)
    fixed = {key: field.default for key, field in block.model_fields.items() if not field.is_required()}
    for key, value in (fixed | block.defaults).items():
        if value is False or (value and isinstance(value, str | int | float | list | tuple)):
            assert yaml.safe_load(cells[key].strip("`")) == (list(value) if isinstance(value, tuple) else value), key


@pytest.mark.parametrize("name", KINDS)
def test_kinds_their_keys_and_their_examples(name):
    (kinds, changes), (rows,) = KINDS[name], [rows for _, header, rows in tables("config.md") if header[0] == name]
    examples = [(yaml.safe_load(row[0].strip("`")), quoted(row[1])) for row in rows]
    assert sorted(written["kind"] for written, _ in examples) == sorted(kinds)
    for written, optional in examples:
        assert sorted([*written, *optional]) == sorted(kinds[written["kind"]].model_fields)
        feedforward(changes(written))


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
        owner, names = feedforward(), set(vars(stprun.Config)) - set(dir(Block))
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
