"""Run the sample, and count the warnings that are missing and those that are needless."""

import argparse
import sys
import tempfile
from pathlib import Path

import numpy as np

from scripts.calibration import picture, runs, sample
from scripts.calibration.judge import Case, judge
from stprun.plotting import style

SEED = 4  # the checks were tuned on the seeds 1 to 3
MOST_MISSED, MOST_NEEDLESS = 0.02, 0.15  # of all runs, and of the accurate ones
PICTURE = Path(__file__).resolve().parents[2] / "docs" / "images" / "trust_sample.png"


def cases_of(seed: int, folder: Path) -> list[Case]:
    cases = []
    for family, count in sample.FAMILIES.items():
        for number in range(count):
            plans = runs.plans(seed, family, number)
            micro, *others = (runs.kept(folder, seed, family, number, plan) for plan in plans)
            cases += [judge(f"{family} {number}", family, *each, micro) for each in zip(plans[1:], others, strict=True)]
    return [case for case in cases if case]


def row(level: str, family: str, cases: list[Case]) -> tuple[str, bool]:
    """A line of the table, and whether it keeps the limits."""
    accurate, off = [case for case in cases if case.is_accurate], [case for case in cases if case.is_off]
    missed, needless = sum(not case.warned for case in off), sum(case.warned for case in accurate)
    median = np.median([case.errors[0] for case in cases])
    cells = [level, family, len(cases), f"{median:.1%}", len(off), f"{missed} ({missed / len(cases):.1%})"]
    cells += [len(accurate), f"{needless} ({needless / len(accurate):.1%})"]
    line = "| " + " | ".join(map(str, cells)).replace("%", " %") + " |"
    return line, missed <= MOST_MISSED * len(cases) and needless <= MOST_NEEDLESS * len(accurate)


def main() -> int:
    parser = argparse.ArgumentParser(prog="python -m scripts.calibration", description=__doc__)
    parser.add_argument("--seed", type=int, default=SEED, help="of the sample")
    parser.add_argument("--keep", type=Path, metavar="FOLDER", help="keep the runs there, and use those that it has")
    parser.add_argument("--draw", action="store_true", help="write docs/images/trust_sample.png")
    options = parser.parse_args()
    with tempfile.TemporaryDirectory() as scratch:
        cases = cases_of(options.seed, options.keep or Path(scratch))

    print("| level | networks | runs | median error of rate | off | unwarned (of all runs) | accurate | warned |")
    print("|---" * 8 + "|")
    for level in runs.LEVELS:
        own = [case for case in cases if case.level == level]
        for family in sample.FAMILIES:
            print(row(f"`{level}`", family, [case for case in own if case.family == family])[0])
        print(row(f"`{level}`", "all", own)[0])
    line, passed = row("both", "all", cases)
    print(line, end="\n\n")
    for case in (case for case in cases if case.is_off and not case.warned):
        print(f"unwarned: {case.name} at {case.level}: rate {case.errors[0]:.0%} off, spread {case.errors[1]:.0%}")
    if options.draw:
        style.save(picture.draw(cases), PICTURE)
    if not passed:
        limits = f"{MOST_MISSED:.0%} of the runs may lack a warning, and {MOST_NEEDLESS:.0%} of the accurate have one"
        print(f"error: the last row is past the limits: {limits}", file=sys.stderr)
    return 0 if passed else 1


if __name__ == "__main__":
    sys.exit(main())
