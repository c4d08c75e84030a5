"""Commands for which a lab is read-only, although the tests may run as root.

As a script it gives up the right to write, by one of two means, and then runs calrec or some code.
"""

import ctypes
import os
import subprocess
import sys
import types

_CANNOT = 77  # exit status
_CAPABILITIES_VERSION_3 = 0x20080522
_CLONE_NEWNS, _CLONE_NEWUSER = 0x20000, 0x10000000
_MS_RDONLY, _MS_REMOUNT, _MS_BIND, _MS_REC, _MS_PRIVATE = 1, 32, 1 << 12, 1 << 14, 1 << 18


def read_only(cli, means):
    """The same lab, by "mount" or by "permissions"."""
    import pytest

    import forking
    from labs import Cli

    class ReadOnly(Cli):
        def spawn(self, *arguments, **options):
            return forking.python(
                *(__file__, means, *arguments),
                env=os.environ | {"CALREC_LAB": str(self.path)},
                **{"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True} | options,
            )

        def run(self, *arguments, status=0):
            process = self.spawn(*arguments)
            stdout, stderr = process.communicate(timeout=120)
            if process.returncode == _CANNOT:
                pytest.skip(stderr)
            assert process.returncode == status, stdout + stderr
            return types.SimpleNamespace(stdout=stdout, stderr=stderr)

    if means == "permissions":
        for path in (cli.path, *cli.path.rglob("*")):
            path.chmod(path.stat().st_mode & ~0o222)
    return ReadOnly(cli.path)


def _mount(lab):
    """In a mount namespace of this process's own, so nobody else sees it."""
    if sys.platform != "linux":
        raise OSError("only Linux has mount namespaces")
    libc, path = ctypes.CDLL(None, use_errno=True), os.fsencode(lab)
    kept = os.statvfs(lab).f_flag & (os.ST_NOSUID | os.ST_NODEV | os.ST_NOEXEC)
    if (
        libc.unshare(_CLONE_NEWNS | (_CLONE_NEWUSER if os.geteuid() else 0))
        or libc.mount(None, b"/", None, _MS_REC | _MS_PRIVATE, None)
        or libc.mount(path, path, None, _MS_BIND, None)
        or libc.mount(None, path, None, _MS_REMOUNT | _MS_BIND | _MS_RDONLY | kept, None)
    ):
        raise OSError(os.strerror(ctypes.get_errno()))


def _permissions(lab):
    """Root without its capabilities obeys permissions, and can still read a Python in its home."""
    if os.geteuid() == 0:
        if sys.platform != "linux":
            raise OSError("root ignores permissions")
        header, none = (ctypes.c_uint32 * 2)(_CAPABILITIES_VERSION_3, 0), (ctypes.c_uint32 * 6)()
        if ctypes.CDLL(None, use_errno=True).capset(header, none):
            raise OSError(os.strerror(ctypes.get_errno()))


if __name__ == "__main__":
    means = sys.argv.pop(1)
    try:
        {"mount": _mount, "permissions": _permissions}[means](os.environ["CALREC_LAB"])
    except OSError as error:
        print(f"A lab cannot be made read-only by {means} here: {error}", file=sys.stderr)
        sys.exit(_CANNOT)
    if sys.argv[1] == "-c":
        exec(sys.argv[2])
    else:
        from calrec_cli.main import main

        main()
