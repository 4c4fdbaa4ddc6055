"""The program `stprun`."""

import os
import signal
import sys

from stprun.errors import ConfigError


def main() -> None:
    signal.signal(signal.SIGINT, lambda *_: os._exit(130))  # until a command starts, there is nothing to clean up
    try:
        from stprun import cli
    except ConfigError as error:  # this system can't run it
        print(f"error: {error}", file=sys.stderr)
        sys.exit(error.exit_code)

    cli.main()


if __name__ == "__main__":
    main()
