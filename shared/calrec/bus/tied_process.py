"""A child process that ends when this one does, even if this one is killed."""

import contextlib
import os
import subprocess
import sys
from collections.abc import Sequence
from typing import BinaryIO

KERNEL_CAN_TIE = sys.platform == "linux"

# Not a preexec_fn: that forks this whole process, which is slow, and unsafe beside its threads.
_LAUNCHER = """
import ctypes, os, sys
PR_SET_PDEATHSIG, SIGKILL = 1, 9
ctypes.CDLL(None).prctl(PR_SET_PDEATHSIG, SIGKILL)
if os.getppid() == int(sys.argv[1]):
    os.execv(sys.argv[2], sys.argv[2:])
"""
# Elsewhere a process stays between us and the child, and reads a pipe that only we hold. A byte
# asks the child to stop. The pipe's end, which every system brings about when we die, kills it.
_KEEPER = """
import os, subprocess, sys, threading
child = subprocess.Popen(sys.argv[1:], stdin=subprocess.DEVNULL, stdout=1, stderr=2)
def follow():
    try:
        while os.read(0, 1):
            child.terminate()
    finally:
        child.kill()
threading.Thread(target=follow, daemon=True).start()
os._exit(child.wait())
"""


class TiedProcess:
    def __init__(self, command: Sequence[str], output: BinaryIO) -> None:
        script = (_LAUNCHER, str(os.getpid())) if KERNEL_CAN_TIE else (_KEEPER,)
        self._process = subprocess.Popen(
            [sys.executable, "-I", "-S", "-c", *script, *command],
            bufsize=0,
            stdin=subprocess.DEVNULL if KERNEL_CAN_TIE else subprocess.PIPE,
            stdout=output,
            stderr=output,
            # Ctrl-C is ours, so that we choose when the child stops. Windows needs the second.
            start_new_session=True,
            creationflags=getattr(subprocess, "CREATE_NEW_PROCESS_GROUP", 0),
        )

    @property
    def running(self) -> bool:
        return self._process.poll() is None

    def ask_to_stop(self) -> None:
        if keeper := self._process.stdin:
            with contextlib.suppress(OSError, ValueError):  # It has ended already.
                keeper.write(b".")
        else:
            self._process.terminate()

    def kill(self) -> None:
        """Returns when the child has ended."""
        if keeper := self._process.stdin:
            keeper.close()
        else:
            self._process.kill()
        self._process.wait()
