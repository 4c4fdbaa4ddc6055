"""Spikes in a MATLAB file: a cell array with each unit's times, or a vector of times, alone or beside one of units."""

import re
from pathlib import Path

import numpy as np

from stprun.errors import ConfigError, shorten
from stprun.readers.headers import TIME, Role, split_name_and_unit
from stprun.readers.matlab import Variable, is_numeric, load_variables
from stprun.readers.messages import both
from stprun.readers.numbers import are_whole
from stprun.readers.spikes.clock import Clock
from stprun.readers.spikes.recording import Options, Recording, from_trains, units_from_ids
from stprun.readers.spikes.roles import EVENT, SAMPLE, UNIT
from stprun.readers.spikes.spike_table import evenly_spaced

_SPIKE_TIMES = Role("time", r"(.* )?(spike|spk)s? ?(trains?|times?|time ?stamps?|t)")
_LIKELY_TIMES = TIME | Role("time", r"spikes?|spks?|trains?|ts|st")
_UNIT_IDS = Role("unit", rf"(spike ?)?({UNIT.pattern})|clu")
_TRACE = "looks like part of a sampled trace; save nothing but each unit's spike times, in rising order"
_WAY_OUT = "save a cell array with a vector of times for each unit, and nothing else"


def read(path: Path, options: Options) -> Recording:
    """Read the variable that holds the spike times, and the one with their units if there is any."""
    variables, checksums = load_variables(path)
    name = _choose_variable(variables, path)
    subject, field = f'{path}: "{shorten(name)}"', name.rpartition(".")[2]
    times, ids = _split_times_and_units(variables.pop(name), variables, subject)
    trains = list(times.flat) if times.dtype == object and _is_vector(times) else [times]
    if not all(is_numeric(train) and _is_vector(train) for train in trains):
        raise ConfigError(f"{subject} ({' x '.join(map(str, times.shape))}) is no list of spike times; {_WAY_OUT}")
    clock = Clock(subject, "samples" if SAMPLE.matches(field) else split_name_and_unit(field)[1], options)
    if ids is not None:
        recording = Recording(clock.from_array(times.ravel()), *units_from_ids(ids), checksums, ("unit",))
    else:
        trains = [train[~np.isnan(train)] for train in trains]  # NaN pads a train
        for train in trains:
            is_raster = len(train) > 2 and train[0] == train[-2]
            if is_raster or (train[1:] < train[:-1]).any():
                raise ConfigError(f"{subject} {_TRACE}")
        recording = from_trains(path, [clock.from_array(train) for train in trains], checksums)
    recording.ignored = list(variables)
    return recording


def _choose_variable(variables: dict[str, Variable], path: Path) -> str:
    """Return the name of the variable with the spike times. Two that are equally likely are refused."""
    names = [name for name, value in variables.items() if value.dtype == object or value.size > 1]
    names = [name for name in names if not EVENT.matches(name) or re.search("spike|spk", name.lower())] or names
    likely = [name for name in names if _LIKELY_TIMES.matches(name.rpartition(".")[2])]
    tiers = (
        [name for name in names if _SPIKE_TIMES.matches(name)],
        [name for name in likely if _unit_id_variables(variables[name], variables)],
        likely,
        [name for name in names if SAMPLE.matches(name.rpartition(".")[2])],
        names,
    )
    candidates = next(filter(None, tiers), [])
    # Of equally good names, a cell array has the spikes, and a vector beside it the samples' times or an index.
    candidates = [name for name in candidates if variables[name].dtype == object] or candidates
    if len(candidates) > 1:
        raise ConfigError(f"{path}: {both(candidates)} could be the spike times; {_WAY_OUT}")
    if not candidates:
        raise ConfigError(f"{path}: no variable holds the spike times; {_WAY_OUT}")
    if variables[candidates[0]].dtype != object and not _SPIKE_TIMES.matches(candidates[0]):
        cells = [name for name in names if variables[name].dtype == object]
        if cells:
            raise ConfigError(f"{path}: {both([*candidates, *cells])} could be the spike times; {_WAY_OUT}")
    return candidates[0]


def _split_times_and_units(
    value: Variable, others: dict[str, Variable], subject: str
) -> tuple[Variable, np.ndarray | None]:
    """Return the times, and each spike's unit if a second column or one of the `others` gives it. That is removed."""
    if not is_numeric(value):
        return value, None
    if not _is_vector(value):
        if value.ndim == 2 and 2 in value.shape:
            times, ids = sorted(value.T if value.shape[1] == 2 else value, key=are_whole)
            if are_whole(ids) and not are_whole(times):
                return times, ids
        return value, None
    named = _unit_id_variables(value, others)
    if len(named) == 1:
        return value, others.pop(named[0]).ravel()
    beside = [name for name, other in others.items() if value.size in (other.size, *other.shape)]
    if beside and evenly_spaced(value.ravel()):
        raise ConfigError(f"{subject} {_TRACE}")
    for name in beside:
        if is_numeric(others[name]) and _is_vector(others[name]) and are_whole(others[name]):
            raise ConfigError(
                f'{subject}: "{shorten(name)}" may hold the unit of each spike; name it "unit" if so, and save these '
                "two alone"
            )
    return value, None


def _unit_id_variables(times: Variable, variables: dict[str, Variable]) -> list[str]:
    """Return the variables that are named like units and have a whole number for each of the `times`."""
    fitting = (name for name, value in variables.items() if is_numeric(value) and value.size == times.size)
    return [name for name in fitting if _UNIT_IDS.matches(name.rpartition(".")[2]) and are_whole(variables[name])]


def _is_vector(array: Variable) -> bool:
    return array.size in (0, max(array.shape, default=1))
