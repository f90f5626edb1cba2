#!/usr/bin/python3
# SPDX-License-Identifier: GPL-2.0
"""Sessions on a machine whose CPUs are all taken.

    module  a ------------ b  module
"""

import os
import signal
import time

from lib import Agent, Link, Netns, Process, case, defer, main, run, wait_until
from lib.duo import STEADY
from lib.family import MS, SECOND, Family, Session
from lib.guest import need_guest
from lib.scripted import expired
from lib.system import write


@case
def agent_stopped_and_every_cpu_busy():
    """Field case 10."""
    need_guest()
    link = Link(Netns("a"), Netns("b"))
    far = Family(link.b.ns).add(peer=link.a.ip4, params=STEADY)
    agent = Agent(link.a.ns, f"session peer {link.b.ip4} tx 100ms rx 100ms multiplier 40\n")
    near = Session(Family(link.a.ns), agent.wait_state("up")["local-discriminator"])
    wait_until(lambda: near["detect-time"] == 4 * SECOND, "the timers to be agreed")

    agent.process.signal(signal.SIGSTOP)
    for _ in range(2 * os.cpu_count()):
        Process(["sh", "-c", "while :; do :; done"])
    time.sleep(10)
    near.never_fell()
    far.never_fell()
    link.cut(link.b)
    expired(near, 4 * SECOND)


@case
def real_time_tasks_on_every_cpu():
    """Before Linux 6.5 they can starve ksoftirqd, and with it all softirqs."""
    need_guest()
    link = Link(Netns("a"), Netns("b"))
    # Enough of them that a round of softirqs overruns, and so wakes ksoftirqd
    near, far = Family(link.a.ns), Family(link.b.ns)
    link.a.ns.ip("route add local 10.1.0.0/24 dev lo", f"route add 10.2.0.0/24 via {link.b.ip4}")
    link.b.ns.ip("route add local 10.2.0.0/24 dev lo", f"route add 10.1.0.0/24 via {link.a.ip4}")
    ends = [family.add(type="multihop", local=f"10.{ours}.0.{n}", peer=f"10.{theirs}.0.{n}",
                       params={"tx": 50 * MS, "rx": 50 * MS, "multiplier": 80})
            for n in range(1, 51) for family, ours, theirs in ((near, 1, 2), (far, 2, 1))]
    for session in ends:
        wait_until(lambda: session["detect-time"] == 4 * SECOND, "the timers to be agreed")

    throttle = "/proc/sys/kernel/sched_rt_runtime_us"
    with open(throttle) as file:
        defer(write, throttle, file.read())
    write(throttle, "-1")
    run("stress-ng --cpu 0 --sched fifo --sched-prio 50 --timeout 10 --temp-path /var/tmp")
    for session in ends:
        session.never_fell()
        # Two ends that stall together excuse each other; a real peer would not.
        gap = session["stats"]["max-gap"] / 1000
        assert gap < 4 * SECOND, f"a silence of {gap} us"


main()
