#!/usr/bin/python3
# SPDX-License-Identifier: GPL-2.0
"""The CPUs that run the timers. A veth delivers on the CPU that transmits.

    module  a ------------ b  module
"""

import os
import time

from lib import Agent, Link, Netns, case, defer, eq, linux, main, scratch, stress, wait_until
from lib.duo import Duo
from lib.family import MS, SECOND, Family
from lib.guest import need_guest
from lib.prometheus import page, samples
from lib.scripted import expired
from lib.system import write

# With both ends, enough to fill the first batch of two lanes
PAIRS = 64
ONLINE = "/sys/devices/system/cpu/cpu1/online"


class End:
    """Many sessions, through sbfdctl as that is quick."""

    def __init__(self, end, other, ours, theirs):
        end.ns.ip(f"route add local 10.{ours}.0.0/24 dev lo",
                  f"route add 10.{theirs}.0.0/24 via {other.ip4}")
        self.agent = Agent(end.ns, start=False)
        self.keys = [f"peer 10.{theirs}.0.{n} local 10.{ours}.0.{n} multihop"
                     for n in range(1, PAIRS + 1)]
        self.each("add", "tx 200ms rx 200ms multiplier 255")

    def each(self, verb, words=""):
        self.agent.ctl("batch", input="".join(f"session {verb} {key} {words}\n"
                                              for key in self.keys))

    def up(self):
        return all(s["state"] == "up" for s in self.agent.json("session show"))

    def all_hear(self):
        def counts():
            sessions = self.agent.json("session show")
            eq({(s["state"], s["down-count"]) for s in sessions}, {("up", 0)})
            return [s["counters"]["rx-packets"] for s in sessions]
        before = counts()
        wait_until(lambda: all(now > then + 2 for now, then in zip(counts(), before)),
                   "packets in every session", interval=1)


def received():
    with open("/proc/net/softnet_stat") as file:
        return [int(line.split()[0], 16) for line in file][:2]


def shares():
    """Of the next 1,000 packets, for CPUs 0 and 1."""
    before = received()
    wait_until(lambda: sum(received()) >= sum(before) + 1000, "packets")
    counts = [after - earlier for after, earlier in zip(received(), before)]
    return [count / sum(counts) for count in counts]


def move_to(cpu):
    defer(os.sched_setaffinity, 0, os.sched_getaffinity(0))
    os.sched_setaffinity(0, [cpu])


def stalling_link():
    link = Link(Netns("c"), Netns("d"))
    link.b.ns.ip(f"link set eth0 xdpgeneric obj {stress.program('stall.bpf.o')} sec xdp")
    link.a.ns.ip(f"neigh replace {link.b.ip4} dev eth0 lladdr {link.b.ns.mac('eth0')}")
    return link


def stall(link, cpu):
    move_to(cpu)
    link.a.ns.udp(link.a.ip4).sendto(bytes(1000), (link.b.ip4, 9))


@case
def the_receiving_cpu_stalls_alone():
    """The timers are on CPU 0 while there are few, so this case comes first."""
    need_guest()
    link, other = Link(Netns("a"), Netns("b")), stalling_link()
    link.a.ns.sysfs("eth0/queues/rx-0/rps_cpus", 2)
    timers = {"tx": 100 * MS, "rx": 100 * MS}
    near = Family(link.a.ns).add(peer=link.b.ip4, params={**timers, "multiplier": 255})
    Family(link.b.ns).add(peer=link.a.ip4, params={**timers, "multiplier": 30})
    wait_until(lambda: near["detect-time"] == 3 * SECOND, "the timers to be agreed")

    began = time.monotonic()
    stall(other, 1)
    near.wait_more("rx-packets")
    assert time.monotonic() - began > 3
    near.never_fell()
    gap = near["stats"]["max-gap"] / 1000
    assert gap > 3 * SECOND, f"the longest silence was only {gap} us"
    link.cut(link.b)
    expired(near, 3 * SECOND)


@case
def timers_leave_a_cpu_that_will_not_run_them():
    need_guest()
    duo, other = Duo.over(Link(Netns("a"), Netns("b"))).up(), stalling_link()
    stall(other, 0)
    duo.never_fell()
    gap = duo.b["stats"]["max-gap"] / 1000
    assert gap < 2 * SECOND, f"the longest silence was {gap} us"


@case
def late_timers_are_counted_and_reported():
    need_guest()
    link, other = Link(Netns("a"), Netns("b")), stalling_link()
    agent = Agent(link.a.ns, f"session peer {link.b.ip4} tx 1s\nmetrics")
    eq(agent.stats()["module"]["late-timers"], 0)
    defer(write, ONLINE, "1")
    write(ONLINE, "0")
    stall(other, 0)
    wait_until(lambda: agent.stats()["module"]["late-timers"], "a late timer")
    assert samples(page(link.a.ns))["module_late_timers_total"]
    assert any(f["subject"] == "timers" and "cannot keep up" in f["finding"]
               for f in agent.json("check interval 1ms", check=False))


@case
def sessions_spread_and_outlive_a_cpu():
    need_guest()
    move_to(0)
    link = Link(Netns("a"), Netns("b"))
    ends = End(link.a, link.b, 1, 2), End(link.b, link.a, 2, 1)
    wait_until(lambda: all(end.up() for end in ends), "Up", interval=1)
    wait_until(lambda: min(shares()) > 0.3, "both CPUs to transmit")

    defer(write, ONLINE, "1")
    write(ONLINE, "0")
    for end in ends:
        # These wake a lane whose CPU is away.
        end.each("poll")
        end.all_hear()
    write(ONLINE, "1")
    wait_until(lambda: min(shares()) > 0.3, "the lane to go home")

    cgroups = scratch()
    linux.mount("cgroup2", cgroups, "cgroup2")
    write(f"{cgroups}/cgroup.subtree_control", "+cpuset")
    os.mkdir(partition := f"{cgroups}/partition")
    defer(os.rmdir, partition)
    write(f"{partition}/cpuset.cpus", "1")
    write(f"{partition}/cpuset.cpus.partition", "isolated")
    wait_until(lambda: shares()[1] == 0, "the lane to leave the partition")
    write(f"{partition}/cpuset.cpus.partition", "member")
    wait_until(lambda: min(shares()) > 0.3, "the lane to go home again")
    for end in ends:
        end.all_hear()


main()
