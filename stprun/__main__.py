"""The program `stprun`."""

import sys

from stprun import interrupts
from stprun.errors import ConfigError


def main() -> None:
    interrupts.take_over()
    try:
        from stprun import cli
    except ConfigError as error:  # this system can't run it
        print(f"error: {error}", file=sys.stderr)
        sys.exit(error.exit_code)

    cli.main()


if __name__ == "__main__":
    main()
