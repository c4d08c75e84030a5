"""Python processes that start with calrec already imported, which saves each a second or so.

They are real children of the caller: signals, pipes and exit status are as with `Popen`. A test of
what a process imports, or of how it starts, must use `subprocess` itself.
"""

import atexit
import contextlib
import ctypes
import functools
import gc
import importlib
import json
import os
import pkgutil
import runpy
import socket
import subprocess
import sys
import threading
import time

_PR_SET_CHILD_SUBREAPER = 36
_SELDOM_USED = ("calrec.plots", "calrec_services.web", "calrec_cli.__main__")
_one_at_a_time = threading.Lock()


def python(*arguments, **options):
    """Like `Popen([sys.executable, *arguments])`, for `-m MODULE ...` or `SCRIPT ...`."""
    start = _Forked if sys.platform == "linux" else subprocess.Popen
    return start([sys.executable, *map(str, arguments)], **options)


class _Forked(subprocess.Popen):
    def _execute_child(self, args, _executable, _preexec, _close, _keep, cwd, env, *others):
        pipes = others[3:9]
        stdin, _, _, stdout, _, stderr = pipes
        streams = [n if given == -1 else given for n, given in enumerate((stdin, stdout, stderr))]
        env = dict(os.environ if env is None else env)
        job = json.dumps([args[1:], os.path.realpath(cwd or "."), env]).encode()
        with _one_at_a_time:
            server = _server(env.get("PYTHONPATH", ""))
            with _adopting_orphans():
                socket.send_fds(server, [job], streams)
                self.pid = int(server.recv(32))
        self._child_created = True
        self._close_pipe_fds(*pipes)


@contextlib.contextmanager
def _adopting_orphans():
    prctl = ctypes.CDLL(None).prctl
    prctl(_PR_SET_CHILD_SUBREAPER, 1, 0, 0, 0)
    try:
        yield
    finally:
        prctl(_PR_SET_CHILD_SUBREAPER, 0, 0, 0, 0)


@functools.cache
def _server(python_path):
    """One for each copy of the source. It ends when its socket is closed."""
    ours, theirs = socket.socketpair(type=socket.SOCK_SEQPACKET)
    with theirs:
        process = subprocess.Popen(
            [sys.executable, "-P", __file__, str(theirs.fileno())],
            env=os.environ | {"PYTHONPATH": python_path},
            pass_fds=[theirs.fileno()],
            # Pipes, so that the children's sys.stdout and the like never try to seek.
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=subprocess.PIPE,
        )
    assert ours.recv(32) == b"ready", process.communicate()[1].decode()
    atexit.register(process.communicate)
    atexit.register(ours.close)
    return ours


def _preload():
    from calrec_cli.main import tune_interpreter

    tune_interpreter()
    for name in ("calrec", "calrec_services", "calrec_cli"):
        for module in pkgutil.walk_packages(importlib.import_module(name).__path__, f"{name}."):
            if not module.name.startswith(_SELDOM_USED):
                importlib.import_module(module.name)
    importlib.import_module("scipy.special")
    models = importlib.import_module("calrec.base.model").Frozen.__subclasses__()
    for model in models:
        model.model_rebuild(raise_errors=False)
        models += model.__subclasses__()
    gc.freeze()


def _serve(caller):
    """Returns in each child, with its job."""
    caller.send(b"ready")
    while True:
        job, streams, *_ = socket.recv_fds(caller, 1 << 20, 3)
        if not job:
            os._exit(0)
        # The process between ends at once, and leaves its child to the caller.
        reading, writing = os.pipe()
        if not (between := os.fork()):
            if child := os.fork():
                os.write(writing, b"%d" % child)
                os._exit(0)
            for number, stream in enumerate(streams):
                os.dup2(stream, number)
        for descriptor in (writing, *streams):
            os.close(descriptor)
        with os.fdopen(reading, "rb", buffering=0) as pid:
            if not between:
                return json.loads(job)
            os.waitpid(between, 0)
            caller.send(pid.read(32))


def _run(arguments, cwd, env):
    os.chdir(cwd)
    os.environ.clear()
    os.environ.update(env)
    time.tzset()
    if arguments[0] == "-m":
        sys.argv = arguments[1:]
        runpy.run_module(arguments[1], run_name="__main__", alter_sys=True)
    else:
        sys.argv = arguments
        runpy.run_path(arguments[0], run_name="__main__")


if __name__ == "__main__":
    _preload()
    with socket.socket(fileno=int(sys.argv[1])) as connection:
        given = _serve(connection)
    _run(*given)
