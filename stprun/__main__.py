"""The entry point of the program `stprun`."""

import os
import signal
import sys


def main() -> None:
    """Run the command line. Ctrl-C ends it with exit code 130, and so does SIGTERM, which batch systems send."""
    signal.signal(signal.SIGINT, signal.default_int_handler)
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    try:
        from stprun import cli

        cli.main()
    except KeyboardInterrupt:
        # The command has saved its work by now. An ordinary exit would wait for threads that are still compiling.
        signal.signal(signal.SIGINT, signal.SIG_IGN)
        print("interrupted", file=sys.stderr, flush=True)
        os._exit(130)


if __name__ == "__main__":
    main()
