#!/usr/bin/python3
# SPDX-License-Identifier: GPL-2.0
"""Authentication through the gate, and its packets as others read them.

    a  eth0 ------------ eth0  b
       10.0.0.1      10.0.0.2
"""

from lib import Capture, case, eq, main
from lib.ospf import (ALL, Router, STRICT, link, nothing_was_lost, start_held_until_bfd_is_up,
                      wait_hellos, wait_no_routes, wait_routes)
from lib.peers import TREE

SECRET = "s3cr3t"
# Longer than a SHA-1 digest, where BIRD departs from RFC 5709
LONG_SECRET = SECRET * 5


def bird_key(algorithm, secret=SECRET):
    return (f'authentication cryptographic; password "{secret}" '
            f"{{ id 7; algorithm {algorithm}; }};")


def key(algorithm, secret=SECRET):
    return f"{STRICT} auth {algorithm} key 7 ascii {secret}"


MD5 = {"bird": bird_key("keyed md5"),
       "frr": "ip ospf authentication message-digest\n"
              f"ip ospf message-digest-key 7 md5 {SECRET}"}
FRR_TRAILER = {"frr": "ipv6 ospf6 authentication key-id 7 hash-algo "
                      f"hmac-sha-256 key {SECRET}"}
SCHEMES = {
    "simple": ("bird-frr", ("v2",), key("simple"), {
        "bird": f'authentication simple; password "{SECRET}";',
        "frr": f"ip ospf authentication\nip ospf authentication-key {SECRET}"}),
    "md5": ("frr-bird", ("v2",), key("md5"), MD5),
    "sha1": ("bird-bird", ALL, key("hmac-sha1", LONG_SECRET),
             {"bird": bird_key("hmac sha1", LONG_SECRET)}),
    "sha256": ("frr-frr", ("v3",), key("hmac-sha256"), FRR_TRAILER),
    "sha512": ("bird-bird", ALL,
               f"{key('hmac-sha512')} bfd-auth keyed-md5 key 1 ascii {SECRET}",
               {"bird": bird_key("hmac sha512")}),
}
# Field case 43. Today's FRR takes only sequence numbers that rise, and so not BIRD's.
SCHEMES["md5-frr"] = "frr-frr", ("v2",), key("md5"), MD5
if TREE:
    SCHEMES["md5"] = "bird-bird", ("v2",), key("md5"), MD5
    SCHEMES["hmac-frr"] = "frr-frr", ("v2",), key("hmac-sha256"), {
        "frr": "ip ospf authentication key-chain k\nexit\nkey chain k\nkey 7\n"
               f"key-string {SECRET}\ncryptographic-algorithm hmac-sha-256\nexit\nexit\n"
               "interface eth0"}


def routers(wire, daemons, protocols, gates, options, start=True):
    return [Router(end.ns, number, daemon, protocols, gate, start=start,
                   options=options[daemon])
            for number, end, daemon, gate in
            zip((1, 2), (wire.a, wire.b), daemons.split("-"), gates)]


@case(scheme=SCHEMES)
def authenticated(scheme):
    daemons, protocols, gate, options = SCHEMES[scheme]
    a, b = routers(link(), daemons, protocols, (gate, gate), options, False)
    start_held_until_bfd_is_up(a, b)
    a.block_bfd()
    wait_no_routes(a, b)
    assert a.losses() and b.losses(), "an end has not dropped the adjacency"
    a.mend_bfd()
    wait_routes(a, b)
    eq(a.agent.stats()["ospf"]["unchecked"], 0)
    assert SECRET not in a.agent.log() + a.agent.ctl("ospf show").stdout


@case
def a_stock_neighbor_with_a_trailer():
    a, b = routers(link(), "frr-frr", ("v3",), (key("hmac-sha256"), None),
                   FRR_TRAILER)
    wait_routes(a, b)
    wait_hellos(a, 5)
    left = b.daemon.json("ospf6d", "show ipv6 ospf6 neighbor")["neighbors"][0]
    assert left["deadTime"] > "00:00:25", f"Hellos are being refused: {left}"
    nothing_was_lost(a, b)


@case
def without_the_key():
    wire = link()
    capture = Capture(wire.a.ns, "eth0")
    a, b = routers(wire, "bird-bird", ("v2",), (STRICT, key("md5", "wrong")), MD5)
    wait_routes(a, b)
    for router, why in (a, "no key 7 for MD5"), (b, "wrong key 7 for MD5"):
        assert why in router.agent.log()
        assert why in router.agent.ctl("ospf show").stdout
        eq(router.agent.sessions(), [])
    eq({len(f.payload) - int.from_bytes(f.payload[2:4], "big")
        for f in capture.frames(proto=89)}, {16}, "bytes after the packets")


main(jobs=8)
