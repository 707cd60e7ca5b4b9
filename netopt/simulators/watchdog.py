"""Ends a run that netopt can no longer end itself.

Run as a script, this leads the run's process group and waits on a pipe from netopt. The pipe closes when netopt dies,
even of SIGKILL. It must work with the standard library alone.
"""

import os
import sys

SCRATCH = "NETOPT_SCRATCH"  # the variable that names a run's scratch folder, and so marks its processes
_SIGKILL = 9


def end_strays(scratch: str) -> None:
    """End the run's processes that left its group. Only Linux shows them."""
    mark = os.fsencode(f"{SCRATCH}={scratch}")
    for name in filter(str.isdigit, os.listdir("/proc") if sys.platform == "linux" else ()):
        try:
            with open(f"/proc/{name}/environ", "rb") as stream:
                if mark in stream.read().split(b"\0"):
                    os.kill(int(name), _SIGKILL)
        except OSError:  # it has ended, or is another user's
            continue


def _watch(scratch: str, workspace: str) -> None:
    sys.stdin.buffer.read()
    import shutil

    end_strays(scratch)
    shutil.rmtree(workspace, ignore_errors=True)
    os.killpg(os.getpid(), _SIGKILL)


if __name__ == "__main__":
    _watch(*sys.argv[1:])
