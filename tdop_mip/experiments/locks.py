"""Locks that end with their process, however it dies."""

import errno
import os
import sys
from contextlib import ExitStack
from pathlib import Path


def try_lock(path: Path, held: ExitStack) -> bool:
    """False if another holds the file. Where nothing can be locked, the work goes on without."""
    try:
        handle = os.open(path, os.O_CREAT | os.O_RDWR | getattr(os, "O_NOFOLLOW", 0), 0o600)
    except OSError:
        return True
    held.callback(os.close, handle)
    try:
        if sys.platform == "win32":
            import msvcrt

            msvcrt.locking(handle, msvcrt.LK_NBLCK, 1)
            held.callback(msvcrt.locking, handle, msvcrt.LK_UNLCK, 1)  # closing may lag
        else:
            import fcntl

            fcntl.flock(handle, fcntl.LOCK_EX | fcntl.LOCK_NB)
    except OSError as error:
        return error.errno not in (errno.EACCES, errno.EAGAIN, errno.EWOULDBLOCK)
    return True
