"""The ``tdop`` command."""

import gc
import os
import signal
import sys
import warnings
from contextlib import suppress

from tdop_core.errors import InputError
from tdop_mip.cli.console import BAD_INPUT, INTERRUPTED, tell
from tdop_mip.packages import HiddenPackageError, refuse_hidden


def main() -> None:
    # Nothing here multiplies dense matrices, and idle BLAS threads take cores from the search.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    warnings.showwarning = lambda message, *_, **__: tell("warning", message)
    for stream in (sys.stdout, sys.stderr):
        if reconfigure := getattr(stream, "reconfigure", None):
            reconfigure(errors="backslashreplace")
    # Importing the solvers makes objects by the million and no garbage.
    gc.set_threshold(200_000)
    code = _run()
    for stream in (sys.stdout, sys.stderr):
        with suppress(OSError):
            stream.flush()
    # All files are closed and all children ended. An orderly shutdown would take half a second
    # more, and crash if an interrupt has left the compiler's thread at work.
    os._exit(code)


def _run() -> int:
    try:
        refuse_hidden()
        from tdop_mip.cli.app import app

        app(prog_name="tdop")
    except (InputError, HiddenPackageError) as error:
        tell("error", error)
        return BAD_INPUT
    except KeyboardInterrupt:
        return INTERRUPTED
    except SystemExit as leaving:
        return int(leaving.code or 0)
    return 0
