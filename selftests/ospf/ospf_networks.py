#!/usr/bin/python3
# SPDX-License-Identifier: GPL-2.0
"""The transparent gate on each kind of network, and across graceful restarts."""

from lib import Capture, Link, Netns, case, eq, main, need_module, wait_until
from lib.net import End
from lib.ospf import (ALL, DEAD, STRICT, Router, are_held, link,
                      nothing_was_lost, prefix, wait_hellos, wait_no_routes,
                      wait_routes)


def bfd_decides(a, b):
    are_held(a, b)
    a.mend_bfd()
    wait_routes(a, b)
    a.block_bfd()
    wait_no_routes(a, b)


@case
def lan():
    """1 and 2 are strict; 3 and 4 have no agent, and refuse LLS in OSPFv3.

        1 BIRD    2 FRR    3 BIRD    4 FRR
           +--------+--------+--------+  10.0.0.N/24
    """
    need_module()
    switch, routers = Netns("switch"), []
    switch.ip("link add br0 up type bridge mcast_snooping 0")
    for number, (daemon, gate) in enumerate(
            (("bird", STRICT), ("frr", STRICT), ("bird", None), ("frr", None)), 1):
        ns = Netns(f"r{number}")
        switch.ip(f"link add p{number} up master br0 type veth "
                  f"peer name eth0 netns {ns}")
        ns.ip(*End(ns, "eth0", 0, number).setup())
        options = "" if daemon == "bird" else {
            "v2": "ip ospf priority 0", "v3": "ipv6 ospf6 priority 0"}
        routers.append(Router(ns, number, daemon, ALL[:2], gate, "broadcast",
                              options=options, start=False))
    one, two, three, four = routers
    one.block_bfd()
    for router in routers:
        router.start()

    wait_routes(one, three, four)
    one.wait_neighbors(2, held=True, router_id=two.id)
    one.wait_neighbors(4, state="2-way", strict=False, bfd="down")
    two.wait_neighbors(2, held=True, router_id=one.id)
    for protocol in one.protocols:
        for line in one.daemon.cmd(f"show ospf neighbors o{protocol}").split("\n"):
            assert two.id not in line or "Init" in line, line
    one.mend_bfd()
    wait_routes(*routers)
    wait_until(lambda: one.fulls() >= 6, "1 to be Full with the others", 60)


@case(gate=(True, False))
def nbma(gate):
    """Without a gate, b is a spoke that speaks only when spoken to."""
    wire = link()

    def options(other, eligible, priority):
        return {p: f"priority {priority}; poll 1; neighbors {{ "
                   f"{other.ip4 if p == 'v2' else other.link_local} "
                   f"{eligible}; }};" for p in ALL}
    a = Router(wire.a.ns, 1, "bird", kind="nbma", start=False,
               options=options(wire.b, "eligible" if gate else "", 1))
    a.block_bfd()
    a.start()
    b = Router(wire.b.ns, 2, "bird", kind="nbma", gate=STRICT if gate else None,
               options=options(wire.a, "eligible", int(gate)))
    if gate:
        bfd_decides(a, b)
    else:
        wait_routes(a, b)


class Border(Router):
    """Its prefixes are in area 0, to which only a virtual link leads."""

    def bird_areas(self, protocol):
        timers = f"hello 1; dead {DEAD}; wait 2; retransmit 3;"
        return (f"area 0 {{ stubnet {prefix(protocol, self.number)}; }};"
                f'area 1 {{ interface "eth0" {{ {timers} '
                f"{self.options[protocol]} }}; "
                f"virtual link 10.255.0.{3 - self.number} {{ {timers} }}; }};")


class Transit(Router):
    def bird_areas(self, protocol):
        return f'area 1 {{ interface "eth*" {{ hello 1; dead {DEAD}; }}; }};'


@case
def virtual_link():
    """a  eth0 ---- eth0  transit  eth1 ---- eth0  b"""
    need_module()
    middle = Netns("transit", forwarding=True)
    left = Link(Netns("a"), middle)
    right = Link(middle, Netns("b"), 1)
    right.b.ns.ip("link set eth1 down", "link set eth1 name eth0",
                  *End(right.b.ns, "eth0", 1, 2).setup()[2:])
    a, b = (Border(ns, number, "bird", ALL[:2], start=False)
            for number, ns in ((1, left.a.ns), (2, right.b.ns)))
    a.block_bfd()
    Transit(middle, 3, "bird", ALL[:2], None)
    a.start()
    b.start()
    a.wait_neighbors(virtual=True, held=True)
    eq(len(a.agent.sessions(type="multihop")), 2)
    bfd_decides(a, b)


@case
def frr_on_nbma_with_a_virtual_link():
    """Two neighbours, with one address: each has a session of its own."""
    wire = link()
    a = Border(wire.a.ns, 1, "bird", ("v2",),
               options="type nbma; poll 1; neighbors { 10.0.0.2; };")
    b = Router(wire.b.ns, 2, "frr", ("v2",), kind="nbma", area="0.0.0.1",
               options="ip ospf priority 0",
               instance="neighbor 10.0.0.1 priority 1 poll-interval 1\n"
                        "area 0.0.0.1 virtual-link 10.255.0.1 "
                        f"hello-interval 1 dead-interval {DEAD}")
    b.wait_neighbors(2, state="2-way", strict=True, bfd="up")
    wait_routes(a, b)
    a.block_bfd()
    wait_no_routes(a, b)


@case
def full_size_dd_packets():
    """They are fragmented on the wire, and the daemons see them whole."""
    wire = link()
    capture = Capture(wire.b.ns, "eth0")
    config = "".join(
        f"protocol static {{ ipv{family}; " +
        "".join(f"route {pattern.format(i)} blackhole;" for i in range(1, 160)) +
        "}\n" for family, pattern in ((4, "10.9.{}.0/24"),
                                      (6, "2001:db8:9:{}::/64")))
    # With this MTU, a full DD packet leaves no room in either version.
    for end in wire.a, wire.b:
        end.ns.ip("link set eth0 mtu 1496")
    a = Router(wire.a.ns, 1, "bird", ALL[:2], config=config)
    b = Router(wire.b.ns, 2, "frr", ALL[:2])
    wait_routes(a, b)
    wait_until(lambda: {"10.9.159.0/24", "2001:db8:9:159::/64"} <= b.routes(),
               "the external routes", 60)
    assert capture.frames(lambda f: f.data[20] & 0x20 and f.payload[:2] == b"\2\2",
                          proto=89), "no fragment of an OSPFv2 DD packet"
    assert capture.frames(lambda f: f.payload[8:10] == b"\3\2",
                          proto=44), "no fragment of an OSPFv3 DD packet"
    nothing_was_lost(a, b)


@case
def vrf():
    wire = link()
    wire.a.ns.ip("link add red up type vrf table 7", "link set eth0 master red",
                 "addr add fe80::1/64 dev eth0 nodad")
    a = Router(wire.a.ns, 1, "bird", ALL[:2], instance='vrf "red";', start=False)
    a.block_bfd()
    a.start()
    b = Router(wire.b.ns, 2, "bird", ALL[:2])
    are_held(a, b)
    a.mend_bfd()
    wait_until(lambda: b.reaches(a) == set(ALL[:2]), "the routes", 60)
    a.block_bfd()
    wait_until(lambda: a.losses() == 2, "the adjacencies to go", DEAD - 5)


@case(daemons=("bird-frr", "frr-bird"))
def graceful_restart(daemons):
    """a restarts, and b helps. A hold-down would outlast the grace period."""
    instance = {"bird": "graceful restart on; graceful restart time 100;",
                "frr": "capability opaque\ngraceful-restart grace-period 100\n"
                       "graceful-restart helper enable"}
    wire = link()
    a, b = (Router(end.ns, number, daemon, ("v2",), instance=instance[daemon])
            for number, end, daemon in
            zip((1, 2), (wire.a, wire.b), daemons.split("-")))
    wait_routes(a, b)
    for router in a, b:
        router.gate(f"{STRICT} hold-down 200s")
    # Nobody helps a router that has yet to acknowledge an LSA.
    wait_hellos(b, 5)

    if a.is_bird:
        a.daemon.cmd("graceful restart")
        a.daemon.process.wait()
        a.daemon.start("-R")
    else:
        a.daemon.cmd("ospfd", "graceful-restart prepare ip ospf")
        b.daemon.process.wait_for("started graceful restart")
        a.daemon.stop("ospfd")
        a.daemon.start("ospfd")

    def is_back():
        eq(b.reaches(a), {"v2"}, "the helper's route")
        return a.fulls() and b.fulls() > 1
    wait_until(is_back, "the adjacency", 60, interval=0.3)
    wait_routes(a, b)
    eq([r.agent.session()["down-count"] for r in (a, b)], [0, 0])


main(jobs=8)
