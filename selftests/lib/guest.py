# SPDX-License-Identifier: GPL-2.0
"""What acts on the whole machine, and so is done only in a throw-away guest."""

import os

from . import linux
from .agent import need_module
from .family import module_reloaded, spec
from .ktap import Skip, defer, wait_until

SYS_DELETE_MODULE, SYS_FINIT_MODULE = 176, 313
# These parts of the kernel remark on it when the host stalls the guest.
OF_STALLS = ("hrtimer: ", "clocksource: ", "sched: ", "workqueue: ", "perf: ", "NOHZ ")


def in_guest():
    return os.path.exists("/run/vm/job")


def need_guest():
    if not in_guest():
        raise Skip("this disturbs the whole machine; use scripts/vm")
    need_module()


class Module:
    """sbfd.ko, which is loaded again when the case ends."""

    def __init__(self):
        need_guest()
        spec()
        self._file = os.open(os.environ["SBFD_KO"], os.O_RDONLY)
        defer(os.close, self._file)
        defer(lambda: os.path.isdir("/sys/module/sbfd") or self.load())

    def insert(self):
        linux.syscall(SYS_FINIT_MODULE, self._file, b"", 0)

    def load(self):
        self.insert()
        module_reloaded()

    def unload(self):
        """A dump that is under way holds the module."""
        def gone():
            try:
                linux.syscall(SYS_DELETE_MODULE, b"sbfd", os.O_NONBLOCK)
            except BlockingIOError:
                return False
            return True
        wait_until(gone, "the module to be free")


class KernelLog:
    """What the kernel prints from now on, but for remarks on stalls."""

    def __init__(self):
        self._fd = os.open("/dev/kmsg", os.O_RDONLY | os.O_NONBLOCK)
        defer(os.close, self._fd)
        os.lseek(self._fd, 0, os.SEEK_END)

    def lines(self):
        found = []
        while True:
            try:
                found.append(os.read(self._fd, 8192).decode().split(";", 1)[1])
            except BlockingIOError:
                return [line for line in found if not line.startswith(OF_STALLS)]
