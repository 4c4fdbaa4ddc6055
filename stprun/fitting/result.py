"""The fitted synapse that `stprun.fit` returns."""

import math
import re
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import ArrayLike

from stprun import units
from stprun.errors import ConfigError
from stprun.fitting.design import Design
from stprun.fitting.model import PARAMETERS, TIME_CONSTANTS, releases
from stprun.readers.numbers import FloatArray

WIDEST_INTERVAL = 10.0  # the ratio of an interval's ends, beyond which a parameter counts as not determined


@dataclass(frozen=True)
class Fit:
    """A Tsodyks-Markram synapse that was fitted to amplitudes. `stprun.plot` draws it with its data.

    Attributes
    ----------
    U, U0 : float
        The step of facilitation, and the release probability at rest.
    tau_d, tau_f : float
        The time constants of depression and facilitation, in s.
    A : float
        The amplitude of a release of 1, in `unit`.
    unit : str
        The unit of the amplitudes, or "" if their header gives none.
    rmse : float
        The rms error of all amplitudes.
    held_out_rmse : float or None
        The rms error of the pulses' means when each protocol in turn is predicted from the others. None if there is
        only one protocol.
    intervals : dict
        Each parameter's 95 % confidence interval, as (low, high).
    fixed : list of str
        The parameters that were held at given values.
    notes : list of str
        What to know before using the numbers.

    Examples
    --------
    >>> synapse = stprun.fit("data/amplitudes.csv")  # doctest: +SKIP
    >>> synapse.predict([0, 0.05, 0.1]).round()  # doctest: +SKIP
    array([-101., -126., -108.])
    >>> config = config.replace({"connections.EE.stp": synapse.stp})  # doctest: +SKIP
    """

    U: float
    U0: float
    tau_d: float
    tau_f: float
    A: float
    unit: str
    rmse: float
    held_out_rmse: float | None
    intervals: dict[str, tuple[float, float]] = field(repr=False)
    fixed: list[str] = field(repr=False)
    notes: list[str] = field(repr=False)
    # For the report and the picture:
    u0_is_u: bool = field(repr=False)
    amplitude_name: str = field(repr=False)
    design: Design = field(repr=False, compare=False)
    predicted: FloatArray = field(repr=False, compare=False)  # at each of the design's pulses

    @property
    def parameters(self) -> dict[str, float]:
        """The parameters by name, without U0 where it simply equals U."""
        return {name: getattr(self, name) for name in PARAMETERS if not (name == "U0" and self.u0_is_u)}

    @property
    def undetermined(self) -> list[str]:
        """The parameters whose interval reaches 0, has no upper end, or spans more than a factor of 10."""
        magnitudes = {name: sorted(map(abs, ends)) for name, ends in self.intervals.items()}
        return [name for name, (low, high) in magnitudes.items() if high > WIDEST_INTERVAL * low or math.isinf(high)]

    @property
    def stp(self) -> dict[str, float | str]:
        """The value of `stp` for a connection in a config."""
        parameters = {name: value for name, value in self.parameters.items() if name != "A"}
        return {name: f"{value!r} s" if name in TIME_CONSTANTS else value for name, value in parameters.items()}

    @property
    def weight(self) -> str | None:
        """The `weight` of a connection that gives the fitted amplitudes, such as "406.3 pA".

        A positive weight excites, whereas an inward, exciting current is recorded as negative. A column that is named
        EPSC, IPSC, EPSP or IPSP decides the sign. The weight is None if the unit is no potential, current or
        conductance, or for positive currents without such a name, which may be outward currents or magnitudes.
        """
        scale, dimension = units.quantity(f"{abs(self.A)!r} {self.unit}") or (0.0, None)
        kind = re.search("([ei])ps[cp]", self.amplitude_name, re.IGNORECASE)
        if dimension not in ("voltage", "current", "conductance"):
            return None
        if dimension == "conductance":
            is_positive = True
        elif kind:
            is_positive = kind[1] in "eE"
        elif dimension == "voltage":
            is_positive = self.A > 0
        elif self.A < 0:
            is_positive = True
        else:
            return None
        return f"{scale if is_positive else -scale:.5g} {units.RESULT_UNIT[dimension]}"

    def predict(self, times: ArrayLike) -> FloatArray:
        """Return the amplitudes with which the synapse, starting at rest, responds to a train of pulses.

        Parameters
        ----------
        times : array_like
            The pulses' times in s, in rising order.

        Returns
        -------
        numpy.ndarray
            An amplitude for each pulse, in `unit`.
        """
        try:
            seconds = np.asarray(times, float)
        except (TypeError, ValueError):
            seconds = np.array(math.nan)
        if seconds.ndim != 1 or not np.isfinite(seconds).all() or (np.diff(seconds) <= 0).any():
            raise ConfigError("times: expected pulse times in s, in rising order; pass a list such as [0, 0.05, 0.1]")
        return self.A * releases(np.diff(seconds, prepend=-np.inf), self.U, self.U0, self.tau_d, self.tau_f)
