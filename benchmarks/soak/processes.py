"""Child processes. They are forked from one that has the code loaded, as a fresh start takes seconds."""

import os
import signal
import sys
import traceback
from collections.abc import Callable
from pathlib import Path

from slapship.local_broker import LocalBroker


class Child:
    """`work` runs in the child. What it prints goes to `log`, if there is one."""

    def __init__(self, role: str, work: Callable[[], None], log: Path | None = None) -> None:
        self.role, self.log, self._work = role, log, work
        self.pid: int | None = None
        self.status: int | None = None  # if it has ended by itself
        self.is_halted = False

    def start(self) -> None:
        sys.stdout.flush()
        self.pid, self.status, self.is_halted = os.fork(), None, False
        if self.pid == 0:
            self._run()

    def _run(self) -> None:
        try:
            signal.signal(signal.SIGTERM, signal.SIG_DFL)
            if self.log:
                file = os.open(self.log, os.O_WRONLY | os.O_APPEND | os.O_CREAT)
                os.dup2(file, 1)
                os.dup2(file, 2)
            self._work()
            os._exit(0)
        except BaseException:
            traceback.print_exc()
        finally:
            os._exit(1)

    def poll(self, options: int = os.WNOHANG) -> None:
        """Learns from the system whether it has halted or ended."""
        if self.pid and (found := os.waitpid(self.pid, os.WUNTRACED | options))[0]:
            self.is_halted = os.WIFSTOPPED(found[1])
            if not self.is_halted:
                self.pid, self.status = None, os.waitstatus_to_exitcode(found[1])

    def halt(self) -> None:
        if self.pid and not self.is_halted:
            os.kill(self.pid, signal.SIGSTOP)
            self.poll(0)

    def kill(self) -> None:
        if self.pid:
            os.kill(self.pid, signal.SIGKILL)
            os.waitpid(self.pid, 0)
        self.pid, self.is_halted = None, False

    def resume(self) -> None:
        """After a halt or a kill."""
        if self.pid:
            os.kill(self.pid, signal.SIGCONT)
            self.is_halted = False
        else:
            self.start()


class Broker(Child):
    def __init__(self, broker: LocalBroker) -> None:
        super().__init__("broker", broker.launch, broker.log)
        self._broker = broker

    def start(self) -> None:
        self._broker.launch()
        assert self._broker.process
        self.pid, self.status, self.is_halted = self._broker.process.pid, None, False

    def kill(self) -> None:
        self._broker.kill()
        self.pid, self.is_halted = None, False

    def wait_until_ready(self) -> None:
        self._broker.wait_until_ready()
