#!/usr/bin/python3
# SPDX-License-Identifier: GPL-2.0
"""What goes away under running sessions. These cases need the whole machine.

    module  a ------------ b  module, or a scripted peer

scripts/vm fails the run if the kernel reports a leaked device or a bad access.
"""

from lib import Link, Netns, bfd, case, eq, main
from lib.duo import STEADY, Duo
from lib.family import MS, SECOND, Events, Family
from lib.guest import Module
from lib.scripted import PEER_DISC, Wire, has

ECHO = {**STEADY, "echo_tx": 100 * MS, "echo_rx": 100 * MS}


def busy_link(a, subnet, vrf=None):
    """Every kind of session, over a new link from a."""
    link = Link(a, Netns("b"), subnet)
    where = {"vrf": vrf} if vrf else {}
    if vrf:
        a.sysctl("net.ipv6.conf.all.keep_addr_on_down", 1)
        a.ip(f"link add {vrf} up type vrf table 10", f"link set {link.a.dev} master {vrf}")
    duos = []
    for family in 4, 6:
        duos += [Duo.over(link, family, ECHO), Duo.multihop(link.a, link.b, family, **where)]
        duos[-1].a.family.add(type="sbfd", peer=link.b.addr[family], target=1, bound=True, **where)
    return link, duos


@case
def link_vrf_namespace_module():
    """Field case 18."""
    module = Module()
    a = Netns("a")
    (_, first), (_, second), (last, third) = (
        busy_link(a, 0), busy_link(a, 1, "red"), busy_link(a, 2))
    for duo in first + second + third:
        duo.wait(state="up")

    # Each of these returns only when the last reference to the device is gone.
    a.ip("link del eth0", "link del red")
    first[0].wait(state="down", diag="path-down")
    second[1].wait(state="down")
    third[1].never_fell()

    for duo in first + second + third:
        duo.a.family.sock.close()
    a.delete()
    third[0].b.wait(state="down", ifindex=None)
    eq([link["ifname"] for link in last.b.ns.ip_json("link show")], ["lo"])

    module.unload()
    module.load()
    eq(Family(last.b.ns).dump(), [])


@case
def unloading_says_admin_down():
    module = Module()
    wires = [Wire(family, tx=600 * SECOND) for family in (4, 6)]
    for w in wires:
        w.peer.sync(state=bfd.INIT, your_disc=w.session.id)
        w.family.add(peer=w.theirs, owner="daemon", bound=True)
    Events(wires[0].link.a.ns)
    module.unload()
    for w in wires:
        has(w.peer.expect(state=bfd.ADMIN_DOWN), diag=bfd.DIAG_ADMIN_DOWN, your_disc=PEER_DISC,
            ttl=255)
        w.link.a.ns.udp(w.ours, bfd.PORT)

    # A socket that had claims closes under another module than took them.
    module.load()
    wires[0].family.sock.close()
    eq(Wire().up().session["state"], "up")


main()
