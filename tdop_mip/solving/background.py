"""Work in a process of its own, which can be ended at any moment.

HiGHS can overrun its time limit by many seconds and ignore interrupts for as long, and Pyomo
builds models outside any limit. So such work reports each result as it gets it, and is killed
when time is up. The child is a fresh interpreter that never imports the user's script: unlike
`multiprocessing`, this works in notebooks, in Dask workers and without a ``__main__`` guard.
"""

import gc
import importlib
import os
import pickle
import queue
import signal
import subprocess
import sys
import threading
from collections.abc import Iterator
from contextlib import suppress
from typing import IO, Any, Self

from tdop_core.errors import InputError
from tdop_mip.packages import PACKAGES, ROOT

Message = tuple[str, Any]
# Our packages load first, so that no file of the user's can hide one from the child.
_BOOTSTRAP = (
    f"import sys; sys.path.insert(0, sys.argv[1]); import tdop_mip, {', '.join(PACKAGES)}; "
    f"del sys.path[0]; from {__name__} import serve; serve(sys.argv[-1], sys.argv[2:-1])"
)


class Background:
    """Calls ``module:function`` as ``function(send, *arguments)`` in a child process.

    The child starts, and imports the module, at once; `start` hands over the arguments. Its last
    message is ``("done", None)``, ``("refused", text)`` for bad input, or ``("failed", text)``.
    After ``"done"`` it can be started again.
    """

    def __init__(self, target: str) -> None:
        self.finished = self.is_idle = self._is_started = False
        self._messages: queue.SimpleQueue[Message] = queue.SimpleQueue()
        self._arguments: queue.SimpleQueue[tuple[Any, ...] | None] = queue.SimpleQueue()
        self._process: subprocess.Popen[bytes] | None = None
        try:
            self._process = subprocess.Popen(
                [sys.executable, "-P", "-c", _BOOTSTRAP, str(ROOT), *_import_path(), target],
                stdin=subprocess.PIPE,
                stdout=subprocess.PIPE,
                stderr=subprocess.DEVNULL,
                env={**os.environ, "OPENBLAS_NUM_THREADS": "1"},
                **_own_group(),
            )
        except OSError as error:
            self._messages.put(("failed", f"no process could be started: {error}"))
            return
        self._reader = threading.Thread(target=self._talk, args=[self._process], daemon=True)
        self._reader.start()

    @property
    def is_working(self) -> bool:
        return self._is_started and not self.finished

    def start(self, *arguments: Any) -> Self:
        self._is_started, self.finished = True, self.finished and not self.is_idle
        self.is_idle = False
        self._arguments.put(arguments)
        return self

    def messages(self, wait: float = 0.0) -> Iterator[Message]:
        """Those that have come, waiting this long for the first."""
        with suppress(queue.Empty):
            while not self.finished:
                message = self._messages.get(timeout=wait)
                self.finished, wait = message[0] in ("done", "refused", "failed"), 0.0
                self.is_idle = message[0] == "done"
                yield message

    def close(self) -> None:
        self.finished, self.is_idle = True, False
        if process := self._process:
            self._process = None
            self._arguments.put(None)
            _kill(process)
            process.wait()
            self._reader.join()
            for pipe in filter(None, (process.stdin, process.stdout)):
                with suppress(OSError):
                    pipe.close()

    def _talk(self, process: subprocess.Popen[bytes]) -> None:
        assert process.stdin and process.stdout
        with suppress(OSError, EOFError, pickle.UnpicklingError):
            while (arguments := self._arguments.get()) is not None:
                # Wrapped, so that the child can take them in before it has imported their classes.
                pickle.dump(pickle.dumps(arguments), process.stdin)
                process.stdin.flush()
                while (message := pickle.load(process.stdout))[0] != "done":
                    self._messages.put(message)
                self._messages.put(message)
        self._messages.put(("failed", f"its process ended with code {process.wait()}"))


def _import_path() -> list[str]:
    # Python skips entries that are no text. The current folder may have changed, so it goes last.
    folders = [entry for entry in sys.path if isinstance(entry, str)]
    return sorted(folders, key=lambda folder: folder == "")


def _own_group() -> dict[str, Any]:
    """Ctrl-C is for the parent to deal with."""
    if sys.platform == "win32":
        return {"creationflags": subprocess.CREATE_NEW_PROCESS_GROUP | subprocess.CREATE_NO_WINDOW}
    return {"start_new_session": True}


def _kill(process: subprocess.Popen[bytes]) -> None:
    """With its group, which holds whatever a user's method has started."""
    if sys.platform != "win32" and process.returncode is None:
        with suppress(OSError):
            os.killpg(process.pid, signal.SIGKILL)
    process.kill()


def _receive(pipe: IO[bytes], arguments: queue.SimpleQueue[bytes]) -> None:
    """The pipe closes when the parent ends, however it does. Then so does the child."""
    with suppress(OSError, EOFError, pickle.UnpicklingError):
        while True:
            arguments.put(pickle.load(pipe))
    if sys.platform != "win32":
        with suppress(OSError):
            os.killpg(os.getpid(), signal.SIGKILL)
    os._exit(1)


def serve(target: str, import_path: list[str]) -> None:
    """The body of the child."""
    sys.path[:] = import_path
    inbox, channel = os.fdopen(os.dup(0), "rb"), os.fdopen(os.dup(1), "wb")
    # On Windows, loading a library hangs while another thread waits on standard input.
    os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
    os.dup2(2, 1)  # whatever a library prints must not get into the channel
    arguments: queue.SimpleQueue[bytes] = queue.SimpleQueue()
    threading.Thread(target=_receive, args=[inbox, arguments], daemon=True).start()
    lock = threading.Lock()
    gc.set_threshold(200_000)  # imports and model building make many objects and little garbage

    def send(kind: str, content: Any = None) -> None:
        with lock:
            channel.write(pickle.dumps((kind, content)))
            channel.flush()

    try:
        module, name = target.split(":")
        function = getattr(importlib.import_module(module), name)
        while True:
            function(send, *pickle.loads(arguments.get()))
            send("done")
    except InputError as error:
        send("refused", str(error))
    except Exception as error:
        send("failed", f"{type(error).__name__}: {error}")
    finally:
        os._exit(0)
