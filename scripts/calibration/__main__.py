"""Run random networks beside a long run at micro, and count the check's missing and needless warnings."""

import argparse
import sys
from collections.abc import Iterator
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from pathlib import Path

import numpy as np

from scripts.calibration import runs
from scripts.calibration.judge import RATE_LIMIT, Case, judge
from scripts.calibration.sample import FAMILIES, Family

SEED = 5  # the check was developed on the seeds 1 and 2
MAX_MISSED = 0.01  # of all runs
MAX_FALSE_ALARMS = 0.05  # of the accurate runs


def cases_of(family: Family, options: argparse.Namespace, number: int) -> list[Case]:
    """Run one network at each of its levels, and judge them."""
    network, cases = family.network(options.seed, number), []
    configs = [
        runs.judged_config(network, 1000 * options.seed + number, options.dt or family.dt, level)
        for level in family.levels
    ]
    micro = runs.kept_run(runs.reference_config(configs[0]), options.keep)
    sizes = {name: population["size"] * runs.DURATION for name, population in network["populations"].items()}
    sources = [sizes[connection["source"]] for connection in network["connections"].values() if "stp" in connection]
    for level, config in zip(family.levels, configs, strict=True):
        if run := runs.run(config):
            fine_step = runs.kept_run(runs.fine_step_config(config), options.keep) if level == "mf2_age" else None
            verdict = judge(run, micro, fine_step, np.array(list(sizes.values())), np.array(sources))
            cases.append(Case(f"{family.name} {number}", family.name, level, run, *verdict))
    return cases


def percent(share: float) -> str:
    return f"{100 * share:.1f} %"


def print_table(header: list[str], rows: list[list[object]]) -> None:
    for row in (header, ["---"] * len(header), *rows):
        print("| " + " | ".join(map(str, row)) + " |")
    print()


def groups(cases: list[Case]) -> Iterator[tuple[str, list[Case]]]:
    """Yield the cases of each family, and then all of them."""
    for family in dict.fromkeys(case.family for case in cases):
        yield family, [case for case in cases if case.family == family]
    yield "all", cases


def warning_row(cases: list[Case]) -> list[object]:
    accurate, missed = sum(case.is_accurate for case in cases), sum(case.is_missed for case in cases)
    false_alarms = [case for case in cases if case.is_false_alarm]
    unchecked = sum(case.run.is_unchecked for case in false_alarms)
    return [
        len(cases),
        sum(case.is_off for case in cases),
        f"{missed} ({percent(missed / len(cases))})",
        accurate,
        f"{len(false_alarms)} ({percent(len(false_alarms) / max(accurate, 1))})",
        unchecked,
    ]


def accuracy_row(cases: list[Case]) -> list[object]:
    from_micro = [case.rate_error for case in cases]
    from_step = [case.step_error for case in cases if case.step_error is not None]
    row: list[object] = [len(cases)]
    for errors, is_off in (
        (from_micro, [case.is_off for case in cases]),
        (from_step, [case.is_step_off for case in cases]),
    ):
        row += [*map(percent, np.quantile(errors, [0.5, 0.9], method="higher")), percent(np.mean(is_off))]
    return row


def report(cases: list[Case]) -> bool:
    """Print the tables, and return whether the check keeps its limits."""
    by_level = {case.level: [other for other in cases if other.level == case.level] for case in cases}
    rows = [[f"`{level}`", name, *warning_row(group)] for level in by_level for name, group in groups(by_level[level])]
    header = ["level", "networks", "runs", "off", "not warned of", "accurate", "warned of", "as unchecked"]
    print_table(header, [*rows, ["both", "all", *warning_row(cases)]])
    header = ["`mf2_age`", "runs", "from `micro`: median", "nine in ten", "off"]
    header += ["from the step `dt`: median", "nine in ten", "off"]
    print_table(header, [[name, *accuracy_row(group)] for name, group in groups(by_level["mf2_age"])])

    for case in cases:
        if case.is_missed or case.is_false_alarm:
            fault = "missed" if case.is_missed else "false alarm"
            print(f"{fault}: {case.name} at {case.level}, whose rates are up to {percent(case.rate_error)} off")
    unclear = sum(case.rate_error > RATE_LIMIT and not (case.is_off or case.run.is_warned) for case in cases)
    print(f"{unclear} more runs without a warning are over {percent(RATE_LIMIT)} off, but within their sampling error")
    missed, false_alarms = sum(case.is_missed for case in cases), sum(case.is_false_alarm for case in cases)
    accurate = sum(case.is_accurate for case in cases)
    return missed <= MAX_MISSED * len(cases) and false_alarms <= MAX_FALSE_ALARMS * accurate


def main() -> int:
    parser = argparse.ArgumentParser(prog="python -m scripts.calibration", description=__doc__)
    parser.add_argument("--seed", type=int, default=SEED, help="of the sample")
    parser.add_argument("--share", type=float, default=1.0, help="of each family's networks to run")
    parser.add_argument("--dt", type=float, metavar="MS", help="the step of micro (default: each family's own)")
    parser.add_argument("--jobs", type=int, help="processes (default: one for each core)")
    parser.add_argument("--keep", type=Path, metavar="FOLDER", help="keep the reference runs there, and reuse them")
    options = parser.parse_args()
    cases: list[Case] = []
    with ProcessPoolExecutor(options.jobs) as pool:
        for family in FAMILIES:
            numbers = range(max(round(family.count * options.share), 1))
            print(f"running {len(numbers)} networks of the family {family.name}", file=sys.stderr)
            for found in pool.map(partial(cases_of, family, options), numbers):
                cases += found
    if report(cases):
        return 0
    limits = (
        f"{percent(MAX_MISSED)} of the runs may be missed, and {percent(MAX_FALSE_ALARMS)} of the accurate warned of"
    )
    print(f"error: the check is past its limits: {limits}", file=sys.stderr)
    return 1


if __name__ == "__main__":
    sys.exit(main())
