import os
import signal

os.environ.setdefault("STPRUN_CHECK_BOUNDS", "1")  # kernels check every index; the commands that tests start do too
signal.signal(signal.SIGINT, signal.default_int_handler)  # a shell ignores Ctrl-C for a job in the background
