"""What a theory level hands to the runner."""

from dataclasses import dataclass, field

import numpy as np
from numpy.typing import NDArray

Array = NDArray[np.float64]


@dataclass
class Solution:
    values: dict[str, float | Array] = field(default_factory=dict)  # by name in the result, such as "E/A_mean"
    notes: list[str] = field(default_factory=list)  # for the user

    def add(self, owner: str, variable: str, mean: float, variance: float, psd: Array | None = None) -> None:
        """Rounding can leave a variance that is truly zero just below it."""
        self.values[f"{owner}/{variable}_mean"] = float(mean)
        self.values[f"{owner}/{variable}_var"] = max(float(variance), 0.0)
        if psd is not None:
            self.values[f"{owner}/{variable}_psd"] = np.maximum(psd, 0.0)
