#!/usr/bin/python3
# SPDX-License-Identifier: GPL-2.0
"""The CPUs that run the timers. A veth delivers on the CPU that transmits.

    module  a ------------ b  module
"""

import os

from lib import Link, Netns, case, defer, main, wait_until
from lib.family import MS, Family
from lib.guest import need_guest
from lib.system import write

# With both ends, enough to fill the first batch of two lanes
PAIRS = 64
ONLINE = "/sys/devices/system/cpu/cpu1/online"


def sessions(interval):
    need_guest()
    link = Link(Netns("a"), Netns("b"))
    link.a.ns.ip("route add local 10.1.0.0/24 dev lo", f"route add 10.2.0.0/24 via {link.b.ip4}")
    link.b.ns.ip("route add local 10.2.0.0/24 dev lo", f"route add 10.1.0.0/24 via {link.a.ip4}")
    ends = [family.add(type="multihop", local=f"10.{ours}.0.{n}", peer=f"10.{theirs}.0.{n}",
                       params={"tx": interval, "rx": interval, "multiplier": 255})
            for family, ours, theirs in ((Family(link.a.ns), 1, 2), (Family(link.b.ns), 2, 1))
            for n in range(1, PAIRS + 1)]
    for session in ends:
        session.wait(state="up")
    return ends


def received():
    with open("/proc/net/softnet_stat") as file:
        return [int(line.split()[0], 16) for line in file][:2]


def shares():
    """Of the next 2,000 packets, for CPUs 0 and 1."""
    before = received()
    wait_until(lambda: sum(received()) >= sum(before) + 2000, "packets")
    counts = [after - earlier for after, earlier in zip(received(), before)]
    return [count / sum(counts) for count in counts]


def all_alive(ends):
    for session in ends[0], ends[-1]:
        session.wait_more("rx-packets")
    for session in ends:
        session.never_fell()


@case
def sessions_from_one_cpu_run_on_two():
    defer(os.sched_setaffinity, 0, os.sched_getaffinity(0))
    os.sched_setaffinity(0, [0])
    sessions(200 * MS)
    seen = shares()
    assert min(seen) > 0.3, seen


@case
def a_cpu_goes_and_returns():
    ends = sessions(200 * MS)
    defer(write, ONLINE, "1")
    write(ONLINE, "0")
    all_alive(ends)
    # These wake a lane whose CPU is away.
    for session in ends:
        session.poll()
    all_alive(ends)

    write(ONLINE, "1")
    wait_until(lambda: min(shares()) > 0.3, "the lane to go home")
    all_alive(ends)


main()
