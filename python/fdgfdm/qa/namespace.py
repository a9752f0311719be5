"""A network namespace of the tests' own, which has only loopback."""

import fcntl
import os
import shutil
import socket
import struct
import subprocess
import sys

_UNSHARE = ("unshare", "--map-root-user", "--net")
_MARK = "FDGFDM_QA_NAMESPACE"
_SIOCSIFFLAGS, _IFF_UP = 0x8914, 0x1


def can_be_made():
    return shutil.which("unshare") and not subprocess.run([*_UNSHARE, "true"]).returncode


def is_entered():
    return _MARK in os.environ


def start_again(*arguments):
    """Replaces this process by a Python with these arguments, in a new namespace."""
    sys.stdout.flush()
    os.execvpe(_UNSHARE[0], [*_UNSHARE, sys.executable, *arguments], os.environ | {_MARK: "1"})


def check():
    assert is_entered()
    assert [name for _, name in socket.if_nameindex()] == ["lo"]


def prepare():
    check()
    with socket.socket() as handle:
        fcntl.ioctl(handle, _SIOCSIFFLAGS, struct.pack("16sH22x", b"lo", _IFF_UP))
