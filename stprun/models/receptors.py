"""How the spikes of a connection or a background act on a neuron: as a jump of V, of a current or of a conductance.

The unit of the weight decides. For a release of 1,

    in mV    V rises by `weight`: at once, or with `tau_s` as a current that carries the same charge
    in pA    a current jumps by `weight`, and decays with `tau_s`
    in nS    a conductance g jumps by `weight`, and decays with `tau_s`; the current is g (reversal - V)

`tau_rise` adds a second filter that keeps the integral. `magnesium` divides a conductance by
1 + magnesium / (3.57 mM) exp(-0.062 V / mV).

References
----------
Jahr and Stevens (1990), Journal of Neuroscience 10, 3178-3182.
"""

import math

from stprun import units
from stprun.keys import fields
from stprun.keys.blocks import Block, key, missing
from stprun.keys.fields import PerMember
from stprun.keys.scope import Scope
from stprun.network.populations import Neurons
from stprun.network.synapses import Receptor
from stprun.network.tree import Array

WEIGHT_DIMENSIONS = ("voltage", "current", "conductance")


class ReceptorKeys(Block):
    tau_s: PerMember[fields.Time] = key(
        "The time constant (ms) with which the synaptic current or conductance decays. With 0 ms, a weight in mV acts "
        "at once. A weight in pA or nS needs a value above 0.",
        "0 ms",
    )
    tau_rise: PerMember[fields.Time] | None = key(
        "The time constant (ms) of a second filter, which makes the response rise gradually and keeps its integral. "
        "Equal to `tau_s` it gives an alpha function, whose peak is `weight`/e.",
        None,
    )
    reversal: PerMember[fields.Voltage] | None = key("The reversal potential (mV), which a weight in nS needs.", None)
    magnesium: PerMember[fields.Concentration] | None = key(
        "The concentration (mM) of magnesium, which blocks an NMDA conductance: it is divided by "
        "1 + `magnesium`/(3.57 mM)·exp(−0.062·V/mV).",
        None,
    )

    def weight_dimension(self, written: units.Dimension | None) -> units.Dimension:
        """Return the dimension of a weight onto neurons: the written one, or if that is impossible, the likeliest."""
        if written in WEIGHT_DIMENSIONS:
            return written
        return "voltage" if self.reversal is None else "conductance"

    def resolve_receptor(self, scope: Scope, name: str, weight: Array, c_m: Array | None) -> tuple[Receptor, Array]:
        """Return the receptor, and the factor that converts the key `name` to the receptor's weight.

        `scope` runs along the target's members, and has the weight's dimension.
        """
        receptor = Receptor(
            tau_s=scope.array(self, "tau_s"),
            tau_rise=scope.optional(self, "tau_rise"),
            reversal=scope.optional(self, "reversal"),
            magnesium=scope.optional(self, "magnesium"),
        )
        if receptor.tau_rise is not None:
            text = "a rise needs a decay; give a `tau_s` above 0 ms, or leave tau_rise out"
            scope.refuse("tau_rise", (receptor.tau_rise > 0) & (receptor.tau_s == 0), text)
        if scope.dimension != "conductance":
            for extra in self.given("reversal", "magnesium"):
                scope.report(extra, f"only a conductance has this key; give the {name} in nS, or leave {extra} out")
        elif self.reversal is None:
            way_out = "a conductance needs its reversal potential, such as 0 mV for excitation or -80 mV for inhibition"
            scope.report((), missing("reversal", way_out))
        if scope.dimension == "conductance" and (weight < 0).any():
            way_out = "for inhibition, give a positive one with a low `reversal`, such as -80 mV"
            scope.report(name, f"a conductance can't be negative; {way_out}")
        if scope.dimension not in ("current", "conductance"):
            return receptor, scope.full(1)

        unit = units.RESULT_UNIT[scope.dimension]
        text = f"a {name} in {unit} is the jump of a {scope.dimension}, which needs time to act; give a `tau_s` above 0"
        scope.refuse(name, receptor.tau_s == 0, f"{text}, such as 5 ms")
        if c_m is None:
            way_out = f"give the {name} in mV, or use lif or gif with `c_m`, `g_l` and `e_l`, adex or izhikevich"
            scope.report(name, f"a {name} in {unit} needs a target with a capacitance `c_m`; {way_out}")
            return receptor, scope.full(math.nan)
        return receptor, Neurons.effective_weight(scope.full(1), receptor.tau_s, c_m)
