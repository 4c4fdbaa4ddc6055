"""The cost of a step for each model and level, over the size of the network, on one thread."""

from functools import partial

import stprun
from scripts.bench import baselines
from scripts.bench.timing import example, in_turns, print_table

SIZES = (100, 1000, 10**4, 10**5, 10**6, 10**7)
LARGEST_MICRO = 10**6
NETWORKS = {
    "`poisson`": ("feedforward", "source", ("micro", "mf1", "mf2", "macro2")),
    "`poisson_rate`": ("population_spikes", "E", ("micro", "mf1", "mf2", "macro2")),
    "`gif`": ("gif_network", "E", ("micro", "mf1", "mf2", "mf2_age", "macro2")),
}
DT = 0.0005
Costs = dict[tuple[str, str, str, int], float]  # ns a step, by model, level, program and size


def _cost_by_size() -> Costs:
    cases, steps = {}, {}
    for model, (name, population, levels) in NETWORKS.items():
        for level in levels:
            for size in (each for each in SIZES if level != "micro" or each <= LARGEST_MICRO):
                guess = 200 + (
                    size * (1.5 if model == "`gif`" else 0.1) if level == "micro" else 400 * (model == "`gif`")
                )
                for program in ("stprun", "NumPy") if level in ("micro", "mf2") and population == "E" else ("stprun",):
                    key = model, level, program, size
                    steps[key] = max(round(1e8 / (guess if program == "stprun" else 2e4 + 5 * guess) / 20), 15) * 20
                    changes = {"levels": [level], f"populations.{population}.size": size}
                    config = example(name, changes | {"duration": f"{steps[key] * DT} s"})
                    numpy_version = partial(baselines.numpy_rate, config, level)
                    cases[key] = partial(stprun.simulate, config, jobs=1) if program == "stprun" else numpy_version
    return {key: seconds / steps[key] * 1e9 for key, seconds in in_turns(cases).items()}


def _check_baselines() -> None:
    """A ratio means something only if both sides compute the same. At these sizes the rates hardly fluctuate."""
    for name in ("population_spikes", "gif_network"):
        for level in ("micro", "mf2"):
            config = example(name, {"levels": [level], "populations.E.size": 10**4, "duration": "8 s"})
            ours, theirs = stprun.simulate(config)[f"{level}/E/A_mean"], baselines.numpy_rate(config, level)
            if abs(ours / theirs - 1) > 0.05:
                raise SystemExit(f"error: {name} at {level} fires at {ours:.3f} Hz, and in NumPy at {theirs:.3f} Hz")


def _plot(costs: Costs, path: str) -> None:
    from matplotlib.figure import Figure

    from stprun.plotting import style

    figure = Figure(figsize=(8, 3.4), layout="constrained")
    for axes, model in zip(figure.subplots(1, 2, sharey=True), list(NETWORKS)[1:], strict=True):
        for level, program in dict.fromkeys(key[1:3] for key in costs if key[0] == model and key[1] != "macro2"):
            points = [(key[3], cost / 1e3) for key, cost in costs.items() if key[:3] == (model, level, program)]
            look = style.line(level) | ({"alpha": 0.4, "marker": "s"} if program == "NumPy" else {"marker": "o"})
            axes.loglog(
                *zip(*points, strict=True),
                **look | {"label": level + " in NumPy" * (program == "NumPy"), "markersize": 3},
            )
        axes.set(title=model.strip("`"), xlabel="neurons")
    figure.axes[0].set_ylabel("cost of a step (µs)")
    figure.legend(*axes.get_legend_handles_labels(), loc="outside right upper", frameon=False)
    figure.savefig(path, dpi=130)


def main(plot: str | None = None) -> None:
    _check_baselines()
    costs = _cost_by_size()

    def cell(model: str, level: str, size: int) -> str:
        ours, numpy_cost = (costs.get((model, level, program, size)) for program in ("stprun", "NumPy"))
        return "" if ours is None else f"{ours:,.0f}" + (f" ({numpy_cost / ours:.0f}×)" if numpy_cost else "")

    print("Nanoseconds a step and, in brackets, how many times longer NumPy takes.\n")
    rows = [
        [model, f"`{level}`", *(cell(model, level, size) for size in SIZES)]
        for model, (_, _, levels) in NETWORKS.items()
        for level in levels
    ]
    print_table(["model", "level", *(f"N = {size:,}" for size in SIZES)], rows)

    def ours(model: str, level: str, size: int) -> float:
        return costs[f"`{model}`", level, "stprun", size]

    ratios = [("`mf2_age` over `mf2`, N = 1000", ours("gif", "mf2_age", 1000) / ours("gif", "mf2", 1000))]
    for model in ("poisson_rate", "gif"):
        ratios.append((f"`{model}` at `mf2`, N = 10⁷ over 100", ours(model, "mf2", 10**7) / ours(model, "mf2", 100)))
        growth = ours(model, "micro", 10**6) / ours(model, "micro", 1000) / 1000
        ratios.append((f"`{model}` at `micro`, per neuron, N = 10⁶ over 1000", growth))
    print_table(["ratio of costs", "measured"], [[title, f"{x:.2f}"] for title, x in ratios])
    if plot:
        _plot(costs, plot)
