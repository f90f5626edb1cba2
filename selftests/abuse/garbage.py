#!/usr/bin/python3
# SPDX-License-Identifier: GPL-2.0
"""Nonsense from userspace: in netlink requests, and in the shared slots.

SBFD_REQUESTS makes a run longer, and SBFD_SEED makes it another.
"""

import ctypes
import json
import mmap
import os
import random
import struct
import time

from lib import Link, Netns, case, eq, log, main, need_module
from lib.duo import PATIENT, STEADY, Duo
from lib.family import SECOND, Family, preload
from lib.scripted import expired
from lib.stress import program, seed

REQUESTS = int(os.environ.get("SBFD_REQUESTS", 4000))
SLOT_COUNT, SLOT_SIZE = 65536, 128


@case
def malformed_requests():
    need_module()
    bystander = Duo.over(Link(Netns("a"), Netns("b")), params=PATIENT).up()
    # With no way to hear a packet, sessions change only on request.
    ns = Netns()
    ns.ip("link set lo down", "link add red up type vrf table 10",
          *(line for n in (0, 1) for line in (
              f"link add eth{n} up type dummy", f"addr add 10.0.{n}.1/24 dev eth{n}",
              f"addr add 2001:db8:{n + 1}::1/64 dev eth{n} nodad")))

    output = ns.run([program("mangle"), REQUESTS, seed()], timeout=280).stdout
    log(output)
    results = dict(line.split() for line in output.splitlines())
    assert results.keys() >= {"OK", "EINVAL", "ERANGE", "EOPNOTSUPP", "ENOENT"}, results
    # Whatever was accepted can be shown, and as text.
    sessions = json.loads(ns.run("sbfdctl -j session show").stdout)
    assert len(sessions) == Family(ns).info()["sessions"] > 0
    eq([name for s in sessions for name in s["owners"]
        if not (name.isascii() and name.isprintable())], [], "owners")
    bystander.never_fell()


def nonsense(rng):
    """A slot of words that are random, or extreme as times."""
    now = time.monotonic_ns()
    edges = 0, 1, now - 10**9, now, now + 10**12, 2**63 - 1, 2**63, 2**64 - 1
    return struct.pack("16Q", *(rng.choice([rng.getrandbits(64), *edges]) for _ in range(16)))


@case
def scribbled_slots():
    link = Link(Netns("a"), Netns("b"))
    duos = [Duo.over(link, 4, STEADY), Duo.multihop(link.a, link.b, 6)]
    rng = random.Random(seed())
    memory = mmap.mmap(-1, SLOT_COUNT * SLOT_SIZE)
    memory.write(rng.randbytes(len(memory)))
    duos[0].a.family.do("slots-set", version=1,
                        addr=ctypes.addressof(ctypes.c_char.from_buffer(memory)))

    def scribble():
        for duo in duos:
            memory.seek(duo.a.id % SLOT_COUNT * SLOT_SIZE)
            memory.write(nonsense(rng))

    for duo in duos:
        duo.up()
    for _ in range(300):
        scribble()
        duos[0].a.get()
    for duo in duos:
        duo.never_fell()

    # Once it stands still, no value may keep a session alive.
    link.cut(link.b)
    for duo in duos:
        memory.seek(duo.a.id % SLOT_COUNT * SLOT_SIZE)
        memory.write(struct.pack("Q", time.monotonic_ns() + 10**12) * 16)
    for duo in duos:
        expired(duo.a, 4 * SECOND)


preload()
main(jobs=2)
