# SPDX-License-Identifier: GPL-2.0
"""The system calls that Python 3.11 lacks."""

import ctypes
import os
import re
import signal

CLONE_NEWNS = 0x00020000
CLONE_NEWUSER = 0x10000000
CLONE_NEWNET = 0x40000000
MS_BIND = 0x1000
MS_REC = 0x4000
MS_PRIVATE = 0x40000
MNT_DETACH = 2
PR_SET_PDEATHSIG = 1

SCRATCH = "/run/sbfd-test"
VERSION = tuple(map(int, re.findall(r"\d+", os.uname().release)[:2]))

_libc = ctypes.CDLL(None, use_errno=True)


def _call(name, *args):
    if getattr(_libc, name)(*args) < 0:
        errno = ctypes.get_errno()
        raise OSError(errno, f"{name}{args}: {os.strerror(errno)}")


def syscall(number, *args):
    _call("syscall", number, *args)


def unshare(flags):
    _call("unshare", flags)


def setns(fd):
    _call("setns", fd, CLONE_NEWNET)


def mount(source, target, kind="", flags=0):
    _call("mount", source.encode(), target.encode(), kind.encode(),
          ctypes.c_ulong(flags), None)


def umount(target):
    _call("umount2", target.encode(), MNT_DETACH)


def tmpfs(target):
    os.makedirs(target, exist_ok=True)
    mount("tmpfs", target, "tmpfs")


def die_with_parent():
    _call("prctl", PR_SET_PDEATHSIG, ctypes.c_ulong(signal.SIGKILL))


def isolate():
    """Leave the host's network and mounts.

    A mistake in a test then cannot reach the host's interfaces, and however
    the process ends, its namespaces, files and pins go with it.
    """
    unshare(CLONE_NEWNS | CLONE_NEWNET)
    mount("none", "/", flags=MS_REC | MS_PRIVATE)
    tmpfs("/run/netns")
    tmpfs(SCRATCH)
