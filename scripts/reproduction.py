"""Measure the claims of Schmutz, Gerstner and Schwalger (2020), print their tables, and exit 1 if one fails."""

import argparse
import math
import re
import sys
from collections.abc import Sequence
from functools import cache
from pathlib import Path

from scripts.claims import feedforward, recurrent
from scripts.claims.evidence import Claim, Run, Sample, estimate

CLAIMS = feedforward.CLAIMS | recurrent.CLAIMS
PAGE = Path(__file__).parents[1] / "docs" / "reproduction.md"


@cache
def samples(run: Run) -> list[Sample]:
    print(f"running {run.example}", file=sys.stderr)
    return run.samples()


def with_error(value: float, error: float) -> str:
    """A value, rounded to the second digit of its standard error. One without noise has three digits."""
    if not error > 1e-9 * max(abs(value), 1):
        return f"{round(value, 6):z.3g}"
    digits = max(1 - math.floor(math.log10(error)), 0)
    return f"{value:z.{digits}f} ± {error:.{digits}f}"


def table(figure: str, claims: Sequence[Claim]) -> tuple[str, list[str]]:
    """A figure's claims in Markdown, and a line for each one that fails."""
    rows, failures = ["| quantity | paper | ours | must be |", "|---|---|---|---|"], []
    for claim in claims:
        value, error = estimate(claim.measure, samples(claim.run))
        ours, mark = with_error(value, error), " **differs**" * claim.differs
        if not claim.expected.admits(value, error):
            mark = " **FAILS**"
            failures.append(f"{figure}: {claim.quantity}: {ours}, but it must be {claim.expected}")
        rows.append(f"| {claim.quantity} | {claim.paper} | {ours}{mark} | {claim.expected} |")
    return "\n".join(rows), failures


def insert(page: str, figure: str, rows: str) -> str:
    """`page` with `rows` in place of the table that follows the comment <!-- figure -->."""
    changed, count = re.subn(rf"(<!-- {figure} -->\n)(\|.*\n)*", lambda match: f"{match[1]}{rows}\n", page)
    if count != 1:
        sys.exit(f"error: {PAGE}: expected one line <!-- {figure} -->; put it where the table belongs")
    return changed


def main(arguments: Sequence[str] | None = None) -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("figures", nargs="*", metavar="FIGURE", help=f"any of {', '.join(CLAIMS)} (default: all)")
    parser.add_argument("--write", action="store_true", help="put the tables into docs/reproduction.md")
    options = parser.parse_args(arguments)
    if unknown := [name for name in options.figures if name not in CLAIMS]:
        parser.error(f"{unknown[0]} has no claims; choose from {', '.join(CLAIMS)}")
    failures = []
    for figure in options.figures or CLAIMS:
        rows, failed = table(figure, CLAIMS[figure])
        failures += failed
        print(figure, rows, sep="\n\n", end="\n\n", flush=True)
        if options.write:
            PAGE.write_text(insert(PAGE.read_text("utf-8"), figure, rows), "utf-8")
    for failure in failures:
        print(f"error: {failure}", file=sys.stderr)
    return 1 if failures else 0


if __name__ == "__main__":
    sys.exit(main())
