"""Coherence, gain and phase from spectra, and the information rate that the coherence gives."""

import numpy as np

from stprun.monitors.moments import Array, squared

ROUNDING = 1e-12
JACKKNIFE_BATCHES = 16
_SIGNIFICANT = 1.67  # the variance of so many batches exceeds its expected value by this factor in one case of 20


def from_spectra(input_power: Array, output_power: Array, cross: Array) -> dict[str, Array]:
    """Return the coherence, gain and phase, or NaN where a spectrum is 0. `cross` is conj(input) * output."""
    input_power = np.where(input_power > 0, input_power, np.nan)
    output_power = np.where(output_power > 0, output_power, np.nan)
    coherence = squared(cross) / (input_power * output_power)
    return {
        "coherence": np.where(coherence > 1 - ROUNDING, 1.0, coherence),
        "gain": np.where(np.isnan(output_power), 0.0, np.abs(cross)) / input_power,
        "phase": np.where(np.isnan(coherence), np.nan, np.angle(cross)),
    }


def integral(values: Array, window: float, up_to: float) -> Array:
    """Integrate by trapezoids from 0 to `up_to` (Hz), with NaN counted as 0.

    The last axis has the frequencies of segments that are `window` (s) long.
    """
    remaining = up_to * window - np.arange(values.shape[-1])  # how far the end lies beyond each frequency
    weights = np.clip(1 + remaining, 0, 1) ** 2 / 2 + (1 - np.clip(1 - remaining, 0, 1) ** 2) / 2
    weights[0] -= 0.5
    weights[-1] += max(remaining[-1], 0) ** 2 / 2  # the frequencies of an odd segment end half a step short
    return np.where((weights > ROUNDING) & ~np.isnan(values), values * weights, 0.0).sum(axis=-1) / window


def information_rate(
    coherence: Array, n_segments: int, n_trials: Array, window: float, up_to: float, jackknife: Array | float
) -> tuple[Array, Array]:
    """Return the information rate (bit/s) and its error, from independent trials of `n_segments` segments each.

    For Gaussian signals, K independent segments raise -ln(1 - C) by 1 / (K - 1) whatever C is, and give it the variance
    2 C / K + 1 / K^2. Hann segments that overlap by half have the correlation 1/6, which adds to both. Neighbouring
    frequencies are correlated too, by 2/3 and 1/6, which raises those two terms of a sum's variance by 35/18 and 1.4.

    Bursts tie the frequencies together. Where the `jackknife` variance is significantly larger, it is taken instead,
    less the second term, which it counts twice.
    """
    count = (n_segments * n_trials)[:, None]
    overlapping = 1 - 1 / n_segments
    bias = 1 / (count - 1) + overlapping / 18 / count
    nats = integral(-np.log1p(-coherence) - bias, window, up_to)

    unbiased_coherence = coherence - bias * (1 - coherence)
    first = np.maximum(integral(2 * unbiased_coherence / (count - 1), window, up_to), 0.0) * (35 / 18 + overlapping / 6)
    second = 1.4 * integral(np.where(np.isnan(coherence), np.nan, bias**2), window, up_to)
    is_larger = jackknife * window > _SIGNIFICANT * (first + 2 * second)
    variance = np.where(is_larger, jackknife * window - second, first + second) / window
    return nats / np.log(2), np.sqrt(variance) / np.log(2)


def jackknife_variance(products: list[Array], counts: list[int], window: float, up_to: float) -> Array:
    """Return the variance of the information rate in nats, from leaving out each batch of segments in turn.

    Each batch has its sums of conj(row) * column as (point, end, end, frequency), and its number of segments.
    """
    all_products, all_segments = sum(products), sum(counts)
    rates = []
    for left_out, count in zip(products, counts, strict=True):
        rest = all_products - left_out
        coherence = from_spectra(rest[:, 0, 0].real, rest[:, 1, 1].real, rest[:, 0, 1])["coherence"]
        rates.append(integral(-np.log1p(-coherence) - 1 / (all_segments - count - 1), window, up_to))
    variance = (len(rates) - 1) * np.stack(rates, axis=1).var(axis=1)
    return np.where(np.isfinite(variance), variance, 0.0)
