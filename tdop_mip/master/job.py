"""The master's cycles, as a background process runs them, one task after another."""

from tdop_core.clock import Clock
from tdop_mip.master.cycle import Cycles
from tdop_mip.master.tasks import Task
from tdop_mip.solving.bound_job import Send

_CYCLES = Cycles()


def master(send: Send, task: Task, clock: Clock, mailbox: str) -> None:
    """It sends no bound: that of a restricted master is no bound on the problem."""
    send(mailbox, _CYCLES.run(task, clock))
