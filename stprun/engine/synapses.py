"""Which form the synapses of each source take at a level, and what each connection then sends."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np

from stprun.engine.ports import Carried
from stprun.engine.site import NOTHING, Output, Phase, Site
from stprun.engine.stp import by_age, each_neuron, joint, mean_field, quantal, state
from stprun.engine.stp.state import Synapses
from stprun.equations import stp
from stprun.equations.neurons import phi
from stprun.jit.structs import Floats, Floats2D, filled
from stprun.network.synapses import MeanPlasticity

_NO_LINES = np.zeros((0, 0))


@dataclass
class Sent:
    """What leaves a source through some synapses in a step."""

    released: Floats  # these by column
    squared: Floats
    outputs: dict[str, Output]
    amounts: list[Floats] = field(default_factory=list)  # at micro, for each lane: the release of each spike
    synapses: Synapses | None = None


def static(site: Site) -> Sent:
    return Sent(site.cells.count, site.cells.count, {"y": site.outputs["A"]}, [NOTHING] * len(site.lanes))


def plastic(site: Site, synapses: Synapses) -> Sent:
    return Sent(synapses.released, synapses.squared, state.outputs(site, synapses), synapses=synapses)


def one_by_one(site: Site, model: MeanPlasticity, wired: bool) -> Sent:
    synapses = state.new_synapses(site, model)
    sent = plastic(site, synapses)
    sent.amounts, kept = each_neuron.build(site, model, synapses, wired)
    sent.outputs |= kept
    return sent


def as_populations(
    site: Site, models: dict[str, MeanPlasticity], together: list[str], carried: bool
) -> dict[str, Sent]:
    """All plastic synapses of a source, by name. The noise of those that are `together` is drawn jointly.

    If they are `carried`, this sets `site.carried`, so it comes before the source is built.
    """
    add, level = site.program.add, site.level
    rows = {name: state.new_synapses(site, model) for name, model in models.items()}
    together = together if level.noisy and level.order == 2 and len(together) > 1 else []
    pairs = [(one, other) for index, one in enumerate(together) for other in together[:index]]
    rates = {name: stp.decay_rates(model.tau_f, model.tau_d) for name, model in models.items()}
    exponents = {pair: site.dt * np.array(stp.mixed_decay_rates(*map(rates.__getitem__, pair))) for pair in pairs}
    starts: dict[Any, Floats2D] = {name: row.moments for name, row in rows.items()}
    starts |= {pair: filled(stp.mixed_from((0.0,) * 4, *starts[pair[0]][:2], *starts[pair[1]][:2])) for pair in pairs}
    decays = {name: row.decay for name, row in rows.items()} | {
        pair: filled(np.exp(-z)) for pair, z in exponents.items()
    }
    parts = _carry(site, starts, decays) if carried else {}

    def firing(name: str) -> joint.Firing:
        moments, newborn = (parts[name].firing, parts[name].newborn) if carried else (starts[name], _NO_LINES)
        return joint.Firing(
            synapses=rows[name], moments=moments, newborn=newborn, streams=site.streams("release", name)
        )

    members = {name: firing(name) for name in rows if level.noisy and level.order == 2}
    for own in (own for name, own in members.items() if name not in together):
        add(Phase.RELEASE, joint.draw_alone, own)
    if together:
        mixed = [
            joint.Pair(
                one=members[pair[0]],
                other=members[pair[1]],
                mixed=parts[pair].firing if carried else starts[pair],
                decay=decays[pair],
                uptake=filled(phi(exponents[pair])),
                newborn=parts[pair].newborn if carried else _NO_LINES,
            )
            for pair in pairs
        ]
        group = joint.new_joint([members[name] for name in together], mixed)
        add(Phase.RELEASE, joint.draw_together, group)
        if not carried:
            add(Phase.RELEASE, joint.advance_mixed, group)
    for name, row in rows.items():
        if carried:
            add(Phase.RELEASE, by_age.step_aged, by_age.Aged(synapses=row, carried=parts[name]))
        else:
            add(Phase.RELEASE, mean_field.second_order if level.order == 2 else mean_field.first_order, row)
    if together and carried:
        add(Phase.RELEASE, joint.renew_mixed, group)
    return {name: plastic(site, row) for name, row in rows.items()}


def _carry(site: Site, starts: dict[Any, Floats2D], decays: dict[Any, Floats2D]) -> dict[Any, Carried]:
    """Have the source carry all of these, and give each its own lines."""
    start, gain = np.concatenate(list(starts.values()))[:, : site.cells.columns], site.blank()
    tables = {name: filled(start) for name in ("firing", "everyone", "newborn")}
    tables["decay"] = filled(np.concatenate([decays[key] for key in starts])[:, : site.cells.columns])
    site.carried, ends = Carried(**tables, gain=gain), np.cumsum([len(each) for each in starts.values()])
    return {
        key: Carried(**{name: table[end - len(starts[key]) : end] for name, table in tables.items()}, gain=gain)
        for key, end in zip(starts, ends, strict=True)
    }


def with_quanta(site: Site, name: str, model: MeanPlasticity, sent: Sent, sites: Any) -> Sent:
    """`sites` are those of all synapses of one source neuron."""
    assert sent.synapses
    noisy = state.new_synapses(site, model)
    row = quantal.Quantal(
        synapses=sent.synapses,
        per_site=filled(1.0 / sites),
        streams=site.streams("sites", name),
        xi=site.blank(),
        noisy=noisy,
    )
    site.program.add(Phase.RELEASE, quantal.add_quanta, row)
    return Sent(noisy.released, sent.squared, state.outputs(site, noisy))
