"""What a result stores about its config: the root attributes, and the arrays that are too large for text."""

import json
import platform
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path

import h5py
import numba
import numpy as np
from numpy.typing import NDArray

from stprun._version import __version__
from stprun.config.load import Config, outline_of, source_of, stored_text
from stprun.config.stored import arrays_in
from stprun.errors import shorten
from stprun.network.populations import PoissonSource, Population
from stprun.network.signals import Pulse, Ramp, Staircase, Term
from stprun.results.metadata import (
    DESCRIPTION_LENGTH,
    ChoiceInfo,
    ConnectionInfo,
    Metadata,
    PairInfo,
    PopulationInfo,
    Role,
    Stimulus,
    ThresholdInfo,
    departures,
)
from stprun.results.spec import FORMAT_VERSION, Spec

_MAX_NAMED_MEMBERS = 3  # in the target of a stimulus


def root_attributes(
    config: Config, kind: str, axes: tuple[str, ...], inputs: Mapping[str, str], notes: Sequence[str], path: Path | None
) -> dict[str, str]:
    """Return the root attributes of a result. `inputs` has each data file's checksum, and `path` is the result's."""
    return {
        "format_version": FORMAT_VERSION,
        "kind": kind,
        "seed": "" if config.seed is None else str(config.seed),
        "config": stored_text(config, path),
        "metadata": _metadata(config).model_dump_json(),
        "axes": json.dumps(axes),
        "inputs": json.dumps(dict(inputs)),
        "notes": json.dumps(notes),
        "stprun_version": __version__,
        "python_version": platform.python_version(),
        "numpy_version": np.__version__,
        "numba_version": numba.__version__,
        "h5py_version": h5py.__version__,
    }


def large_arrays(config: Config) -> Iterator[tuple[str, Spec, NDArray[np.number]]]:
    """Yield the path, spec and values of each array that is too large for the config's text."""
    for array in arrays_in(source_of(config).document):
        dims = (f"{array.name}-row", f"{array.name}-column")[: array.values.ndim]
        long_name, dtype = "an array of the config, in its unit there", array.values.dtype.str[1:]
        yield array.name, Spec(dims, array.values.shape, "1", long_name, dtype), array.values


def _metadata(config: Config) -> Metadata:
    record, network = config.record, outline_of(config)
    return Metadata(
        description=shorten(config.description, DESCRIPTION_LENGTH),
        levels=list(config.levels),
        duration=config.duration,
        bin=record.bin,
        trials=config.trials,
        kept_neurons=record.neurons,
        stimuli=[stimulus for population in network.populations for stimulus in _stimuli(population, config.duration)],
        windows=dict(record.windows),
        response_input=config.response.input if config.response else None,
        populations={
            population.name: _population(population, config.populations[population.name].size is not None)
            for population in network.populations
        },
        connections={
            name: ConnectionInfo(source=link.source, target=link.target, is_plastic=link.stp is not None)
            for name, link in config.connections.items()
        },
        events={name: ThresholdInfo(of=event.of, above=event.above) for name, event in record.events.items()},
        choices={
            name: ChoiceInfo(of=[option.variable for option in choice.of], after=choice.after, above=choice.above)
            for name, choice in record.choices.items()
        },
        pairs={name: PairInfo(ends=pair.ends, up_to=pair.up_to) for name, pair in record.pairs.items()},
    )


def _population(population: Population, has_size: bool) -> PopulationInfo:
    role: Role = "source" if isinstance(population, PoissonSource) else "neurons"
    return PopulationInfo(
        role="recording" if population.is_replayed else role,
        is_array=population.labels is not None,
        sizes=population.size.tolist() if has_size else None,
    )


def _stimuli(population: Population, duration: float) -> Iterator[Stimulus]:
    """Yield a population's stimuli. Where its members get a pulse at different times, the span covers them all."""
    for signal in population.signals.values():
        for pulse in signal.of_kind(Pulse):
            if target := _target(population, pulse):
                yield Stimulus(
                    target=target,
                    start=pulse.start.min(),
                    end=(pulse.start + pulse.duration).max(),
                    is_negative=bool(pulse.amplitude.max() <= 0),
                    period=None if pulse.period is None else pulse.period.min(),
                    count=None if pulse.count is None else int(pulse.count.max()),
                )
        for ramp in signal.of_kind(Ramp):
            if target := _target(population, ramp):
                times, is_ramp = ramp.times.min(axis=0), not isinstance(ramp, Staircase)
                yield from departures(target, times.tolist(), ramp.values, is_ramp, duration)


def _target(population: Population, term: Term) -> str | None:
    """Return the name of what a term of a signal stimulates, such as "E" or "E[L4]", or None if it never changes."""
    one_end, other_end = map(term.masked, term.bounds())
    is_stimulated = one_end != other_end
    if not is_stimulated.any():
        return None
    if population.labels is None or is_stimulated.all() or is_stimulated.sum() > _MAX_NAMED_MEMBERS:
        return population.name
    members = ",".join(str(population.labels[member]) for member in np.flatnonzero(is_stimulated))
    return f"{population.name}[{members}]"
