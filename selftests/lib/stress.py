# SPDX-License-Identifier: GPL-2.0
"""The programs of selftests/stress."""

import itertools
import os
import signal

from . import bfd
from .family import Family
from .ktap import Failure, Skip, eq
from .system import TOP

_seeds = itertools.count(int(os.environ.get("SBFD_SEED", 1)))


def program(name):
    path = f"{TOP}/build/stress/{name}"
    if not os.path.exists(path):
        raise Skip(f"{path} is missing: make stress-build")
    return path


def seed():
    return next(_seeds)


def flood(count, to, source, discriminators, varied=0, ttl=255):
    """The command that sends junk; the last bytes of its source may be varied."""
    return [program("flood"), count, to, source, varied, ttl, seed(), *discriminators]


class Client:
    """Makes random requests at the a (1) or b (2) end of eth0 and eth1."""

    def __init__(self, ns, host):
        self.process = ns.spawn([program("churn"), host, seed()])
        # Those who pull things from under it need the CPU more.
        os.setpriority(os.PRIO_PROCESS, self.process.pid, 5)

    def totals(self):
        """The requests that were granted, and the Up events that it has seen."""
        lines = self.process.output().split("\n")[:-1]
        if not self.process.running() or lines and not lines[-1][0].isdigit():
            raise Failure(f"a client gave up: {lines[-1:]}")
        return tuple(map(int, lines[-1].split())) if lines else (0, 0)

    def kill(self):
        self.totals()
        self.process.stop(signal.SIGKILL)


def check_released(ns):
    """With its clients dead, a namespace can be emptied, and holds no port."""
    family = Family(ns)
    for session in family.dump():
        for claim in session["claim"]:
            eq(claim.get("portid"), None, "a claim that outlived its socket")
            family.do("session-del", id=session["id"], owner=claim["owner"])
    eq((family.dump(), family.info()["sessions"]), ([], 0), "sessions")
    for address, port in itertools.product(("0.0.0.0", "::"), (bfd.PORT, bfd.MULTIHOP_PORT)):
        ns.udp(address, port).close()
