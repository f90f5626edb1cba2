#!/usr/bin/python3
# SPDX-License-Identifier: GPL-2.0
"""Sessions on a machine whose CPUs are all taken.

    module  a ------------ b  module
"""

import os
import signal
import time

from lib import Agent, Link, Netns, Process, case, defer, eq, main, run, wait_until
from lib.duo import STEADY
from lib.family import MS, SECOND, Family, Session
from lib.guest import need_guest
from lib.scripted import expired
from lib.system import write


def unthrottle():
    throttle = "/proc/sys/kernel/sched_rt_runtime_us"
    with open(throttle) as file:
        defer(write, throttle, file.read())
    write(throttle, "-1")


def fill_every_cpu(priority, seconds):
    """Each task watches the clock, since on PREEMPT_RT it would starve its own alarm."""
    start = time.monotonic() + 2
    for cpu in range(os.cpu_count()):
        if not os.fork():
            try:
                os.sched_setaffinity(0, [cpu])
                os.sched_setscheduler(0, os.SCHED_FIFO, os.sched_param(priority))
                time.sleep(max(0, start - time.monotonic()))
                while time.monotonic() < start + seconds:
                    pass
                os._exit(0)
            finally:
                os._exit(1)
    eq({os.wait()[1] for _ in range(os.cpu_count())}, {0}, "the tasks' statuses")


@case
def a_real_time_task_on_the_receiving_cpu():
    """Field case 32. The timers are on CPU 0 while there are few."""
    need_guest()
    link = Link(Netns("a"), Netns("b"))
    link.a.ns.sysfs("eth0/queues/rx-0/rps_cpus", 2)
    timers = {"tx": 100 * MS, "rx": 100 * MS}
    near = Family(link.a.ns).add(peer=link.b.ip4, params={**timers, "multiplier": 255})
    Family(link.b.ns).add(peer=link.a.ip4, params={**timers, "multiplier": 25})
    wait_until(lambda: near["detect-time"] == 2500 * MS, "the timers to be agreed")

    unthrottle()
    defer(os.sched_setaffinity, 0, os.sched_getaffinity(0))
    os.sched_setaffinity(0, [0])
    Process(["taskset", "-c", 1, "chrt", "-f", 10, "sh", "-c", "while :; do :; done"])
    near.wait_more("rx-packets", 40)
    near.never_fell()
    link.cut(link.b)
    down = expired(near, 2500 * MS)
    assert down["changed-at"] - down["heard-at"] < 5e9, down


@case
def threaded_napi_is_warned_of():
    """Field case 33"""
    need_guest()
    link = Link(Netns("a"), Netns("b"))
    agent = Agent(link.a.ns, f"session peer {link.b.ip4}")
    link.a.ns.offload("eth0", gro=True)

    def warnings():
        return [f["finding"] for f in agent.json("check interval 1ms", check=False)
                if (f["level"], f["subject"]) == ("warning", "interface eth0")]

    eq(warnings(), [])
    link.a.ns.sysfs("eth0/threaded", 1)
    warning, = warnings()
    run(["sh", "-c", warning.partition(": ")[2]])
    eq(warnings(), [], "after the remedy")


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
    """They starve ksoftirqd. That holds up all softirqs before Linux 6.5, and ours with
    threadirqs or PREEMPT_RT: field case 31.
    """
    need_guest()
    link = Link(Netns("a"), Netns("b"))
    # Enough of them that a round of softirqs overruns, and so wakes ksoftirqd
    near, far = Family(link.a.ns), Family(link.b.ns)
    link.a.ns.ip("route add local 10.1.0.0/24 dev lo", f"route add 10.2.0.0/24 via {link.b.ip4}")
    link.b.ns.ip("route add local 10.2.0.0/24 dev lo", f"route add 10.1.0.0/24 via {link.a.ip4}")
    # On a debug kernel, both ends of so many leave the tasks no time in which to end.
    count = 5 if os.path.exists("/proc/lockdep") else 50
    ends = [family.add(type="multihop", local=f"10.{ours}.0.{n}", peer=f"10.{theirs}.0.{n}",
                       params={"tx": 50 * MS, "rx": 50 * MS, "multiplier": 80})
            for n in range(1, count + 1) for family, ours, theirs in ((near, 1, 2), (far, 2, 1))]
    for session in ends:
        wait_until(lambda: session["detect-time"] == 4 * SECOND, "the timers to be agreed")

    unthrottle()
    fill_every_cpu(priority=90, seconds=8)
    for session in ends:
        session.never_fell()
        # Two ends that stall together excuse each other; a real peer would not.
        gap = session["stats"]["max-gap"] / 1000
        assert gap < 4 * SECOND, f"a silence of {gap} us"


main()
