"""The command line: parses flags, calls the package, and maps errors to exit codes."""

import gc
import os
import sys


def main() -> None:
    # Workers are the unit of parallelism. Threads inside BLAS would also make the last digits
    # of a solve depend on --jobs.
    for variable in ("OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "OMP_NUM_THREADS"):
        os.environ[variable] = "1"
    # Imports leave no garbage, and looking for it slows the start. A run turns it on.
    gc.disable()
    try:
        from isim.cli.app import app

        app(prog_name="isim")
    except KeyboardInterrupt:
        sys.exit(130)
    finally:
        gc.freeze()
