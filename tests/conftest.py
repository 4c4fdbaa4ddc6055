import os

os.environ.setdefault("STPRUN_CHECK_BOUNDS", "1")  # kernels check every index; the commands that tests start do too
