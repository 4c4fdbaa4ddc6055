"""The program `stprun`."""

import os
import signal


def main() -> None:
    signal.signal(signal.SIGINT, lambda *_: os._exit(130))  # until a command starts, there is nothing to clean up
    from stprun import cli

    cli.main()


if __name__ == "__main__":
    main()
