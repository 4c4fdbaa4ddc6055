"""Reading results of formats 1.0 and 1.1, which store no metadata beside their config.

Their config is read as plain YAML, without validation, by the rules of the release that wrote it. Those rules are
fixed, so nothing here follows later changes of the schema.
"""

import copy
import math
import re
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np
import yaml
from numpy.typing import NDArray

from stprun import units
from stprun.errors import shorten
from stprun.results.metadata import (
    DESCRIPTION_LENGTH,
    ConnectionInfo,
    Metadata,
    PairInfo,
    PopulationInfo,
    Stimulus,
    ThresholdInfo,
    Variable,
    departures,
)
from stprun.results.spec import Spec

VERSIONS = ("1.0", "1.1")

Document = dict[str, Any]  # a block of parsed YAML

_TIME_COURSE = re.compile(r"([AyuxR])(?:_(\w+))?")
_MEASURE = re.compile(
    r"(rate|interval_mean|interval_cv|duration_mean|fraction|information|isi_cv|fano|rate_spread)(_sem)?"
)


def described(path: str, spec: Spec) -> Spec:
    """Return a dataset's spec with its variable and statistic, which these formats give only by its name."""
    *groups, name = path.split("/")
    if "state" in groups[:-1]:
        return spec._replace(variable=name, statistic="fixed_point")
    if len(groups) != 2:
        return spec
    if match := _TIME_COURSE.fullmatch(name):
        return spec._replace(variable=match[1], statistic=match[2] or "trace")
    if match := _MEASURE.fullmatch(name):
        return spec._replace(variable=match[1], statistic="sem" if match[2] else "value")
    if name in ("neuron_V", "neuron_u", "neuron_x"):
        return spec._replace(variable=name.removeprefix("neuron_"), statistic="neuron_trace")
    return spec


def parse_yaml(text: str) -> Any:
    """Return the value of a stored YAML text."""
    return yaml.load(text, getattr(yaml, "CSafeLoader", yaml.SafeLoader))


def blocks_in(node: Any) -> Iterator[Document]:
    """Yield every block of keys in parsed YAML."""
    if isinstance(node, dict):
        yield node
        node = list(node.values())
    if isinstance(node, list):
        for child in node:
            yield from blocks_in(child)


def metadata(document: Document) -> Metadata:
    """Return the metadata that a later format would have stored for this config."""
    config = _expanded(document, document)
    record = config.get("record") or {}
    bin_width = _number(record.get("bin") or config["dt"])
    return Metadata(
        description=shorten(document.get("description", ""), DESCRIPTION_LENGTH),
        levels=config["levels"] if isinstance(config["levels"], list) else [config["levels"]],
        duration=_number(config["duration"]),
        bin=bin_width,
        trials=round(_number(config["trials"])),
        kept_neurons=round(_number(record.get("neurons") or 0)),
        stimuli=list(_stimuli(config["populations"], _number(config["duration"]))),
        windows={name: tuple(map(_number, span)) for name, span in (record.get("windows") or {}).items()},
        response_input=(config.get("response") or {}).get("input"),
        populations={name: _population(block) for name, block in config["populations"].items()},
        connections={
            name: ConnectionInfo(source=block["source"], target=block.get("target"), is_plastic=bool(block.get("stp")))
            for name, block in (config.get("connections") or {}).items()
        },
        events={
            name: ThresholdInfo(of=_variable(block["of"]), above=_number(block["above"]))
            for name, block in (record.get("events") or {}).items()
        },
        choices={},
        pairs={
            name: PairInfo(
                ends=(_variable(block["from"]), _variable(block["to"])),
                up_to=_number(block.get("up_to") or 0.5 / bin_width),
            )
            for name, block in (record.get("pairs") or {}).items()
        },
    )


def member_sizes(
    document: Document, array: str, n_members: int, axes: Sequence[Mapping[str, list[Any]]]
) -> NDArray[np.float64]:
    """Return the size of an array's members at each point of a sweep, as (axes..., member).

    Each of `axes` maps the paths that it sets to their values. An axis that can't change the sizes has length 1.
    """
    relevant_path = re.compile(rf"parameters.*|populations(\.{array}(\.(size|members).*)?)?")
    relevant = [{path: axis[path] for path in axis if relevant_path.fullmatch(path)} for axis in axes]
    shape = [max(map(len, axis.values()), default=1) for axis in relevant]
    sizes = np.zeros((*shape, n_members))
    for point in np.ndindex(*shape):
        changes = {path: axis[path][position] for axis, position in zip(relevant, point, strict=True) for path in axis}
        changed = copy.deepcopy({key: document.get(key) or {} for key in ("parameters", "populations")})
        for path in sorted(changes):  # the parameters come first
            _set_value(changed, path, changes[path])
        if block := _expanded(changed["populations"], changed).get(array):
            at_point = _population(block).sizes or []
            sizes[point][: len(at_point)] = at_point
    return sizes


def base_value(document: Document) -> float:
    """Return the value that a config itself has for the first key of its only axis, or NaN if it gives no number."""
    (axis,) = _axes(document)
    node = _expanded(document, document)
    try:
        for key in _keys(next(iter(axis))):
            node = node[key]
        return _number(node)
    except (LookupError, TypeError, ValueError):
        return math.nan


def spell_out_defaults(document: Document) -> None:
    """Write the defaults that have changed since into the config, so that it keeps the meaning that it ran with."""
    for name, written in document["populations"].items():
        population = _resolved(written, document)
        if population.get("model") == "lif" and population.get("v_init") is None:
            _follow_axes(document, f"populations.{name}.v_init", f"populations.{name}.v_reset")
    for block in blocks_in(document):  # a population may also stand among the parameters, or on an axis
        if block.get("model") == "lif" and block.get("v_init") is None:
            block["v_init"] = block.get("v_reset")
        elif block.get("model") == "recorded":
            block["gaps"] = "silent"

    swept_records = [record for axis in _axes(document) for record in _resolved(axis.get("record", []), document)]
    records = [_resolved(record, document) for record in [document.setdefault("record", {}), *swept_records]]
    for record in records:
        if record is not None and record.get("bin") is None:
            record["bin"] = document["dt"]
            if not swept_records:
                _follow_axes(document, "record.bin", "dt")

    defaults = {"levels": ["micro", "mf1", "mf2"], "warmup": "0 s", "population_dt": document["dt"], "check": False}
    document |= {key: value for key, value in defaults.items() if document.get(key) is None}
    _follow_axes(document, "population_dt", "dt")


def _axes(document: Document) -> list[Document]:
    return list((document.get("sweep") or {}).values())


def _follow_axes(document: Document, follower: str, leader: str) -> None:
    """Make each axis that sets the path `leader` set `follower` alike, unless an axis sets that one already."""
    axes = _axes(document)
    if any(path.startswith(follower) for axis in axes for path in axis):
        return
    for axis in axes:
        for path in list(axis):
            if path.startswith(leader):
                axis[follower + path.removeprefix(leader)] = axis[path]


def _resolved(value: Any, document: Document) -> Any:
    """Return the value of a `$parameter`, and any other value as it is."""
    parameters = document.get("parameters") or {}
    while isinstance(value, str) and value.startswith("$") and value[1:] in parameters:
        value = parameters[value[1:]]
    return value


def _expanded(node: Any, document: Document) -> Any:
    """Return a copy of `node` with every `$parameter` replaced by its value."""
    node = _resolved(node, document)
    if isinstance(node, dict):
        return {key: _expanded(child, document) for key, child in node.items()}
    if isinstance(node, list):
        return [_expanded(child, document) for child in node]
    return node


def _keys(path: str) -> list[str | int]:
    return [int(key) if key.isdecimal() else key for key in re.findall(r"[^.\[\]]+", path)]


def _set_value(document: Document, path: str, value: Any) -> None:
    """Set a path such as `populations.E.size.values[1]` to a value of an axis's coordinate."""
    *parents, last = _keys(path)
    node: Any = document
    for key in parents:
        node[key] = copy.copy(_resolved(node[key], document))
        node = node[key]
    node[last] = parse_yaml(value) if isinstance(value, str) else value


def _number(value: Any) -> float:
    """Return a number, or a quantity such as "20 ms" in s, Hz or mV."""
    quantity = units.quantity(str(value))
    return quantity[0] if quantity else float(value)


def _per_member(value: Any) -> list[float]:
    """Return the numbers of a value that may be written with `kind: each`."""
    if not isinstance(value, dict):
        return [_number(value)]
    unit = value.get("unit") or ""
    return [_number(item if isinstance(item, str) else f"{item} {unit}") for item in value["values"]]


def _variable(name: str) -> Variable:
    owner, _, variable = name.partition(".")
    return owner, variable


def _population(block: Document) -> PopulationInfo:
    members, size = block.get("members"), block.get("size")
    n_members = len(members) if isinstance(members, list) else round(_number(members or 1))
    return PopulationInfo(
        role="recording" if block["model"] == "recorded" else "source" if block["model"] == "poisson" else "neurons",
        is_array=members is not None,
        sizes=None if size is None else np.broadcast_to(_per_member(size), n_members).tolist(),
    )


def _stimuli(populations: Document, duration: float) -> Iterator[Stimulus]:
    """Yield the stimuli of all populations. Their targets name no members."""
    for name, population in populations.items():
        for term in blocks_in(population):
            if term.get("kind") == "pulse" and any(_per_member(term["amplitude"])):
                starts = _per_member(term["start"])
                yield Stimulus(
                    target=name,
                    start=min(starts),
                    end=np.add(starts, _per_member(term["duration"])).max(),
                    is_negative=max(_per_member(term["amplitude"])) <= 0,
                    period=min(_per_member(term["period"])) if term.get("period") else None,
                    count=round(max(_per_member(term["count"]))) if term.get("count") else None,
                )
            elif term.get("kind") in ("steps", "ramp"):
                times = [min(_per_member(time)) for time in term["times"]]
                values = np.transpose(np.broadcast_arrays(*map(_per_member, term["values"])))
                yield from departures(name, times, values, term["kind"] == "ramp", duration)
