"""The ``tdop`` command."""

import os
import signal
import sys
import threading
import time
import warnings

from tdop_core.display import printable
from tdop_core.errors import InputError

# The time limit counts from here, before the slow imports.
STARTED = time.monotonic()
ILLEGAL_PLAN, BAD_INPUT, INTERRUPTED = 1, 2, 130


def tell(kind: str, text: object) -> None:
    print(f"{kind}: {printable(str(text))}".replace("\n", "\n  "), file=sys.stderr)


def main() -> None:
    # Nothing here multiplies dense matrices, and idle BLAS threads take cores from the search.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    warnings.showwarning = lambda message, *_, **__: tell("warning", message)
    for stream in (sys.stdout, sys.stderr):
        if reconfigure := getattr(stream, "reconfigure", None):
            reconfigure(errors="backslashreplace")
    try:
        from tdop_mip.cli.commands import app

        app(prog_name="tdop")
    except InputError as error:
        tell("error", error)
        sys.exit(BAD_INPUT)
    except KeyboardInterrupt:
        _leave_interrupted()
    except SystemExit as leaving:
        if leaving.code == INTERRUPTED:
            _leave_interrupted()
        raise


def _leave_interrupted() -> None:
    sys.stdout.flush()
    if threading.active_count() > 1:
        # A compiler thread may still be at work, and would crash an orderly shutdown.
        os._exit(INTERRUPTED)
    sys.exit(INTERRUPTED)
