#!/usr/bin/python3
# SPDX-License-Identifier: GPL-2.0
"""Whoever listens to events delays no packet.

    module  a  eth0 ------------ eth0  b  module      one session, which is healthy
               eth1 ------------ eth1                 many, which fail
"""

import resource
import socket

from lib import Link, Netns, case, defer, eq, main, wait_until
from lib.duo import Duo
from lib.family import MS, NETLINK_ADD_MEMBERSHIP, NETLINK_GENERIC, SOL_NETLINK, Events, Family
from lib.guest import need_guest

FAILING = 100


@case(sockets=(4000, 20000))
def idle_subscribers(sockets):
    """Field case 30. To join takes the kernel the square of their number."""
    need_guest()
    link = Link(Netns("a"), Netns("b"))
    other = Link(link.a.ns, link.b.ns, 1)
    healthy = Duo.over(link).up()
    near, far = Family(link.a.ns), Family(link.b.ns)
    link.b.ns.ip("route add local 10.2.0.0/24 dev lo")
    link.a.ns.ip(f"route add 10.2.0.0/24 via {other.b.ip4}")
    params = {"tx": 100 * MS, "rx": 100 * MS, "multiplier": 40}
    for n in range(1, FAILING + 1):
        near.add(type="multihop", local=other.a.ip4, peer=f"10.2.0.{n}", params=params)
        far.add(type="multihop", local=f"10.2.0.{n}", peer=other.a.ip4, params=params)
    wait_until(lambda: {s["state"] for s in near.dump()} == {"up"}, "Up", interval=1)

    events = Events(link.a.ns)
    group = events.client.nlproto.get_mcast_id("session", None)
    resource.setrlimit(resource.RLIMIT_NOFILE, (2 * sockets, 2 * sockets))
    with link.a.ns:
        idle = [socket.socket(socket.AF_NETLINK, socket.SOCK_RAW, NETLINK_GENERIC)
                for _ in range(sockets)]
    defer(idle.clear)
    for sock in idle:
        sock.bind((0, 1 << group - 1) if group <= 32 else (0, 0))
        if group > 32:
            sock.setsockopt(SOL_NETLINK, NETLINK_ADD_MEMBERSHIP, group)

    first = near.info()["seq"] + 1
    other.cut(other.b)
    wait_until(lambda: len(events.all()) >= FAILING, "the events", 120, interval=1)
    eq([event["seq"] for event in events.all()], list(range(first, first + FAILING)))
    healthy.never_fell()
    # Two ends that stall together excuse each other; a real peer would not.
    gap = healthy.b["stats"]["max-gap"] / 1e9
    print(f"# the longest silence was {gap:.2f} s")
    assert gap < 2


main()
