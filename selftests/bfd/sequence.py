#!/usr/bin/python3
# SPDX-License-Identifier: GPL-2.0
"""Authentication on the wire (RFC 5880 6.7): what a real peer never sends.

    module  eth0 ------------ eth0  scripted peer
"""

import hashlib
import hmac
import itertools
import time

from lib import bfd, case, eq, main
from lib.family import MS, preload
from lib.scripted import Wire, expired, has

KINDS = {"simple": bfd.SIMPLE, "keyed-md5": bfd.KEYED_MD5,
         "meticulous-md5": bfd.METICULOUS_MD5, "keyed-sha1": bfd.KEYED_SHA1,
         "meticulous-sha1": bfd.METICULOUS_SHA1}
HASHED = list(KINDS)[1:]
KEY, KEY_ID = b"open sesame", 7


class Signed(Wire):
    """Up, with self.last as the peer's last sequence number."""

    def __init__(self, kind, first=1000):
        super().__init__(auth={"type": kind, "key": [{"id": KEY_ID, "secret": KEY}]})
        self.kind = KINDS[kind]
        numbers = itertools.count(first)
        self.peer.sign = lambda packet: packet.signed(self.kind, KEY, KEY_ID, next(numbers))
        self.up()
        self.last = next(numbers) - 1

    def packet(self, ahead=1, kind=None, key=KEY, key_id=KEY_ID, **changes):
        return self.peer.packet.replace(**changes).signed(
            kind or self.kind, key, key_id, (self.last + ahead) % 2**32)

    def step(self, ahead, **changes):
        outcome = self.verdict(self.packet(ahead, **changes))
        if outcome == "accepted":
            self.last += ahead
        return outcome


@case(kind=KINDS)
def s6_7_transmit(kind):
    w = Signed(kind)
    packets = [received.packet for received in w.peer.take(5, auth=True, ttl=255)]
    for n, packet in enumerate(packets):
        eq(packet, packet.signed(w.kind, KEY, KEY_ID, (packets[0].sequence + n) % 2**32))


@case(kind=KINDS)
def s6_7_discards(kind):
    w = Signed(kind)
    good = w.packet(state=bfd.DOWN)
    section = good.trailer
    wrong = {
        "no A bit": w.peer.packet.replace(state=bfd.DOWN),
        "another type": w.packet(kind=w.kind ^ 1 or 2, state=bfd.DOWN),
        "another key id": w.packet(key_id=8, state=bfd.DOWN),
        "another key": w.packet(key=b"open sesamE", state=bfd.DOWN),
        "the start of the key": w.packet(key=KEY[:-1], state=bfd.DOWN),
        "a wrong Auth Len": good.replace(
            trailer=section[:1] + bytes([section[1] - 1]) + section[2:]),
        "a cut section": good.replace(trailer=section[:-1]),
        "only type and length": good.replace(trailer=section[:2]),
    }
    if kind != "simple":
        wrong["a changed field"] = good.replace(diag=1)
    for what, packet in wrong.items():
        eq(w.verdict(packet), "bad-auth", what)
    eq(w.verdict(good, ttl=254), "bad-ttl", "RFC 5881 5")
    w.session.never_fell()
    eq(w.verdict(good), "accepted")


@case(kind=HASHED)
def s6_7_3_window(kind):
    w = Signed(kind)
    eq(w.step(0), "bad-auth" if "meticulous" in kind else "accepted", "the same number")
    eq(w.step(-1), "bad-auth", "an earlier number")
    eq(w.step(10), "bad-auth", "past 3 * Detect Mult")
    eq(w.step(2**31), "bad-auth", "half way round")
    eq(w.step(9), "accepted", "3 * Detect Mult")
    # Errata 7082 and 7083
    eq(w.step(9, key=b"wrong"), "bad-auth")
    eq(w.step(1), "accepted", "the window, after a wrong digest")
    w.session.never_fell()


@case(kind=("keyed-md5", "meticulous-sha1"))
def s6_7_3_window_wraps(kind):
    w = Signed(kind, first=2**32 - 400)
    for _ in range(2):
        eq(w.step(300, multiplier=255), "accepted")
    assert w.last > 2**32
    eq(w.step(-300, multiplier=255), "bad-auth", "back before the wrap")


@case
def s6_8_1_sequence_is_forgotten():
    """After twice the Detection Time, a peer that restarted is let in."""
    w = Signed("meticulous-sha1")
    eq(w.step(-500, state=bfd.DOWN, your_disc=0), "bad-auth")
    eq(w.step(1, min_tx=200 * MS), "accepted")
    expired(w.session, 600 * MS)
    time.sleep(0.6)
    eq(w.step(-500, state=bfd.DOWN, your_disc=0), "accepted")
    eq(w.session["state"], "init")


@case
def s6_8_1_first_sequence_is_random():
    auth = {"type": "keyed-md5", "key": [{"id": 1, "secret": KEY}]}
    first = [Wire(auth=auth).peer.expect().packet.sequence for _ in range(3)]
    assert max(first) - min(first) > 1000, first


@case
def s6_7_4_digest_is_no_hmac():
    """Field case 11."""
    w = Signed("keyed-sha1")
    good = w.packet()
    head = good.trailer[:8]
    for filler in bytes(20), KEY.ljust(20, b"\0"):
        digest = hmac.digest(KEY, bytes(good.replace(trailer=head + filler)), hashlib.sha1)
        eq(w.verdict(good.replace(trailer=head + digest)), "bad-auth")
    eq(w.verdict(good), "accepted")


@case
def s6_7_1_several_keys():
    w = Signed("meticulous-md5")
    old, new = {"id": KEY_ID, "secret": KEY}, {"id": 8, "secret": b"sixteen bytes ok"}

    def keys(*keys, **more):
        w.family.do("session-set", id=w.session.id,
                    auth={"type": "meticulous-md5", "key": list(keys), **more})

    keys(old, new, send_id=8)
    eq([w.step(1), w.step(1, key=new["secret"], key_id=8)], ["accepted"] * 2)
    eq(w.step(0), "bad-auth", "a replay under the other key")
    keys(new)
    w.session.set(dscp=0)  # which keeps the keys
    eq(w.step(1), "bad-auth", "the key that was removed")
    eq(w.step(1, key=new["secret"], key_id=8, poll=True), "accepted")
    final = w.peer.expect(final=True)
    has(final, packet=final.packet.signed(w.kind, new["secret"], 8, final.packet.sequence))
    w.session.never_fell()


preload()
main(jobs=4)
