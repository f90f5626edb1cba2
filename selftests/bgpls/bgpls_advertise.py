#!/usr/bin/python3
# SPDX-License-Identifier: GPL-2.0
"""The node that the BGP-LS speaker advertises.

    sbfdd  eth0 ------------------ eth0  the script
           10.0.0.1           10.0.0.2
"""

from lib import bgp, case, eq, main
from lib.bgp import neighbor, node, tlv, u32
from lib.speaker import LINE, advertised, connect, has, session


@case
def advertises():
    identity = "\nbgp-ls node name r1 router-id 2001:db8::1 router-id 10.9.0.1"
    net, agent, peer = session(identity)
    fixed = [(1026, b"r1"), (1028, bgp.packed("10.9.0.1")),
             (1029, bgp.packed("2001:db8::1"))]
    eq(advertised(peer.node), fixed, "TLVs with no discriminator")
    for command, want in (("add 456", [456]), ("add 7", [7, 456]),
                          ("del 456", [7]), ("del 7", [])):
        agent.ctl(f"discriminator {command}")
        eq(advertised(peer.update()),
           fixed + ([(1032, u32(*want))] if want else []))

    # A reload that changes nothing sends nothing: next comes the withdrawal.
    agent.reload(f"{LINE} passive {identity}\n")
    agent.reload(f"{LINE} passive {identity} protocol isis-l2 as 7 bgp-ls-id 8 "
                 "area 0.0.0.9 instance 0x100000002 "
                 "igp-router-id 1921.6800.00ab\n")
    eq(peer.update(), {bgp.MP_UNREACH: bgp.FAMILY + node("10.0.0.1", 4)})
    eq(peer.update()[bgp.MP_REACH][9:],
       tlv(1, b"\2" + u32(1, 2) +
           tlv(256, tlv(512, u32(7)) + tlv(513, u32(8)) + tlv(514, u32(9)) +
               tlv(515, bytes.fromhex("1921680000ab")))))
    eq(neighbor(agent)["up-count"], 1)

    agent.reload(f"{LINE} passive hold-time 60s\n")
    eq(peer.notification(), (6, 6))
    peer = connect(net).establish()
    agent.reload("")
    eq(peer.notification(), (6, 3))
    eq(net.a.ns.run("ss -Hltn").stdout, "", "listening sockets")


@case
def more_discriminators_than_fit():
    ids = "".join(f" router-id 2001:db8::{i + 1}" for i in range(8))
    _, agent, peer = session(f"\nbgp-ls node name {'n' * 255}{ids}\n" + "".join(
        f"discriminator {i}\n" for i in range(1100, 0, -1)))
    eq(dict(advertised(peer.node))[1032], u32(*range(1, 801)))
    has(agent.log(), "1100 discriminators do not fit in a message: "
                     "advertising the lowest 800")
    eq(agent.json("bgp-ls node")["discriminators-left-out"], 300)


main()
