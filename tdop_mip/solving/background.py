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
import subprocess
import sys
import threading
from collections.abc import Iterator
from contextlib import suppress
from typing import Any, BinaryIO, Self, cast

from tdop_core.errors import InputError

Message = tuple[str, Any]


class Background:
    """Calls ``module:function`` as ``function(send, *arguments)`` in a child process.

    The child starts, and imports the module, at once; `start` hands over the arguments. Its last
    message is ``("done", None)``, ``("refused", text)`` for bad input, or ``("failed", text)``.
    """

    def __init__(self, target: str) -> None:
        self.finished = self._is_started = False
        self._messages: queue.SimpleQueue[Message] = queue.SimpleQueue()
        self._arguments: queue.SimpleQueue[tuple[Any, ...] | None] = queue.SimpleQueue()
        self._process: subprocess.Popen[bytes] | None = None
        settings = {
            "PYTHONPATH": os.pathsep.join(filter(None, sys.path)),
            "OPENBLAS_NUM_THREADS": "1",
        }
        try:
            self._process = subprocess.Popen(
                [sys.executable, "-P", "-m", __name__, target],
                stdin=subprocess.PIPE,
                stdout=subprocess.PIPE,
                stderr=subprocess.DEVNULL,
                env={**os.environ, **settings},
                start_new_session=True,  # Ctrl-C is for the parent to deal with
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
        self._is_started = True
        self._arguments.put(arguments)
        return self

    def messages(self, wait: float = 0.0) -> Iterator[Message]:
        """Those that have come, waiting this long for the first."""
        with suppress(queue.Empty):
            while not self.finished:
                message = self._messages.get(timeout=wait)
                self.finished, wait = message[0] in ("done", "refused", "failed"), 0.0
                yield message

    def close(self) -> None:
        self.finished = True
        if process := self._process:
            self._process = None
            self._arguments.put(None)
            process.kill()
            process.wait()
            self._reader.join()
            for pipe in filter(None, (process.stdin, process.stdout)):
                with suppress(OSError):
                    pipe.close()

    def _talk(self, process: subprocess.Popen[bytes]) -> None:
        assert process.stdin and process.stdout
        with suppress(OSError, EOFError, pickle.UnpicklingError):
            pickle.dump(self._arguments.get(), process.stdin)
            process.stdin.flush()
            while True:
                self._messages.put(pickle.load(process.stdout))
        self._messages.put(("failed", f"its process ended with code {process.wait()}"))


def _serve(target: str) -> None:
    channel = cast(BinaryIO, os.fdopen(os.dup(1), "wb"))
    os.dup2(2, 1)  # whatever a library prints must not get into the channel
    lock = threading.Lock()
    gc.set_threshold(200_000)  # imports and model building make many objects and little garbage

    def send(kind: str, content: Any = None) -> None:
        with lock:
            channel.write(pickle.dumps((kind, content)))
            channel.flush()

    def end_with_parent() -> None:
        os.read(0, 1)
        os._exit(1)

    try:
        module, name = target.split(":")
        function = getattr(importlib.import_module(module), name)
        arguments = pickle.load(sys.stdin.buffer)
        threading.Thread(target=end_with_parent, daemon=True).start()
        function(send, *arguments)
        send("done")
    except InputError as error:
        send("refused", str(error))
    except Exception as error:
        send("failed", f"{type(error).__name__}: {error}")
    finally:
        os._exit(0)


if __name__ == "__main__":
    _serve(sys.argv[1])
