#!/usr/bin/python3
# SPDX-License-Identifier: GPL-2.0
"""RFC 5880 authentication with stock BIRD, on the network of lib/interop.py."""

from lib import Capture, bfd, case, eq, main
from lib.interop import Lab

# Our name: BIRD's, and the type on the wire.
TYPES = {
    "simple": ("simple", bfd.SIMPLE),
    "keyed-md5": ("keyed md5", bfd.KEYED_MD5),
    "meticulous-md5": ("meticulous keyed md5", bfd.METICULOUS_MD5),
    "keyed-sha1": ("keyed sha1", bfd.KEYED_SHA1),
    "meticulous-sha1": ("meticulous keyed sha1", bfd.METICULOUS_SHA1),
}
OLD, NEW, WRONG = (1, "old"), (200, "sixteen-byte-key"), (1, "olD")


def ours(kind, *keys):
    """Both ends send with the first of their keys."""
    return f"auth {kind} " + " ".join(f"key {i} ascii {secret}" for i, secret in keys)


def birds(kind, *keys):
    # Of keys that are equally new, BIRD sends with the first.
    return f"authentication {TYPES[kind][0]}; " + " ".join(
        f'password "{secret}" {{ id {i}; }};' for i, secret in keys)


@case(kind=TYPES)
def wrong_key_then_right(kind):
    # Only packets that repeat could be mistaken for steady ones.
    xdp = None if kind.startswith("meticulous") else "native"
    lab = Lab()
    lab.start_bird(birds(kind, OLD))
    lab.start_agent(xdp, ours(kind, WRONG))
    lab.wait_counter("rx-discards", 2)
    eq({(s["state"], s["up-count"], s["counters"]["rx-packets"]) for s in lab.agent.sessions()},
       {("down", 0, 0)}, "state, up-count and packets accepted")
    eq({s["state"] for s in lab.peer.bfd_sessions().values()}, {"down"}, "BIRD's state")

    lab.agent.reload(lab.config(xdp, ours(kind, OLD)))
    lab.wait_up()
    lab.wait_counter("rx-packets", 3)
    eq({c["rx-xdp"] for c in lab.counters().values()}, {0}, "packets that XDP let off the check")


@case(kind=TYPES)
def rollover(kind):
    lab = Lab()
    lab.start_bird(birds(kind, OLD))
    lab.start_agent(extra=ours(kind, OLD))
    lab.wait_up()
    before = lab.counters()
    wire = Capture(lab.us, "eth0")

    for keys in (OLD, NEW), (NEW, OLD), (NEW,):
        lab.agent.reload(lab.config(extra=ours(kind, *keys)))
        lab.peer.configure(lab.bird_config(birds(kind, *keys)))
        lab.wait_counter("rx-packets", 2)
        wire.clear()
        for source in lab.direct.a.ip4, lab.direct.b.ip4:
            packet = wire.wait(src=source, dport=bfd.PORT)[-1].bfd
            eq((packet.auth_type, packet.key_id), (TYPES[kind][1], keys[0][0]),
               f"type and key of {source}")

    lab.stays_up()
    for peer, counters in lab.counters().items():
        eq(counters["rx-discards"], before[peer]["rx-discards"], "discards")


main(jobs=2)
