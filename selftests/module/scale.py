#!/usr/bin/python3
# SPDX-License-Identifier: GPL-2.0
"""A namespace filled with sessions. They are passive, or slow and without an
interface, so that what is measured is the tables and not the timers.
"""

import collections
import errno
import os
import re
import socket
import struct
import time

from lib import Failure, Link, Netns, case, eq, main
from lib.capture import SO_RCVBUFFORCE
from lib.duo import Duo
from lib.family import SECOND, Family, encode, packed, spec

SESSIONS, PORTS, BATCH = 65536, 16384, 128
SAMPLE = 16 * BATCH
FIRST = "11.0.0.0"
NLM_F_ACK, NLMSG_ERROR = 4, 2

CLASSIC = {"ifname": "absent"}
INITIATOR = {"type": "sbfd", "ifname": "absent", "target": 1}
# A key costs memory too.
PASSIVE = {"params": {"passive": 1},
           "auth": {"type": "keyed-sha1", "key": [{"id": 1, "secret": b"x" * 20}]}}
SLOW = {"params": {"tx": 4000 * SECOND}}


class Bulk(Family):
    """YNL encodes one request, and this repeats it for peers that count up."""

    def __init__(self, ns):
        super().__init__(ns)
        self.sock.setsockopt(socket.SOL_SOCKET, SO_RCVBUFFORCE, 16 << 20)
        self.ports = collections.Counter()
        port, after = (struct.pack("HH", 8, spec().attr_sets["sbfd"][name].value)
                       for name in ("source-port", "tx-interval"))
        self._port = re.compile(re.escape(port) + b"(....)" + re.escape(after), re.S)

    def repeat(self, operation, peers, **attributes):
        """Returns the seconds that the fastest batch took in the kernel."""
        op = spec().ops[operation]
        request = bytearray(self.client._encode_message(
            op, encode({"peer": FIRST, **attributes}), [], 1))
        if "reply" in op["do"]:
            request[6] &= ~NLM_F_ACK
        head, tail = bytes(request).split(packed(FIRST))
        first, fastest = int.from_bytes(packed(FIRST), "big"), float("inf")

        for start in range(0, len(peers), BATCH):
            batch = peers[start:start + BATCH]
            data = b"".join(head + (first + n).to_bytes(4, "big") + tail for n in batch)
            began = time.monotonic()
            self.sock.send(data)
            if len(batch) == BATCH:
                fastest = min(fastest, time.monotonic() - began)
            for _ in batch:
                reply = self.sock.recv(4096)
                if reply[4] == NLMSG_ERROR and any(reply[16:20]):
                    raise Failure(f"{operation} was refused: {reply}")
                if operation == "session-new":
                    self.ports[struct.unpack("I", self._port.search(reply)[1])[0]] += 1
        return fastest

    def refuses(self, sentence, **attributes):
        refusal = self.refusal("session-new", peer="192.0.2.1", **attributes)
        eq((refusal.errno, refusal.sentence), (errno.ENOSPC, sentence))


def kernel_memory():
    with open("/proc/meminfo") as file:
        return 1024 * sum(int(line.split()[1]) for line in file
                          if line.startswith(("Slab:", "VmallocUsed:", "Percpu:")))


def bytes_each(before):
    # KASAN and lockdep inflate every object; there, count what was asked for.
    if not os.path.isdir("/sys/module/kasan") and not os.path.exists("/proc/lockdep"):
        return (kernel_memory() - before) // SESSIONS
    return sum(int(open(f"/sys/kernel/slab/{cache}/object_size").read())
               for cache in ("sbfd_session", "sbfd_claim"))


def sockets(ns):
    with ns, open("/proc/thread-self/net/udp") as file:
        return len(file.readlines()) - 1


@case
def a_full_namespace():
    link = Link(Netns("a"), Netns("b"))
    m = Bulk(link.a.ns)
    before = kernel_memory()

    def timed(peers):
        return {"add": m.repeat("session-new", peers, **CLASSIC, **PASSIVE, bound=True),
                "lookup": m.repeat("session-get", peers, **CLASSIC),
                "delete": m.repeat("session-del", peers, **CLASSIC, bound=True)}

    def add(peers):
        m.repeat("session-new", peers, **CLASSIC, **PASSIVE, bound=True)

    small = timed(range(SAMPLE))
    m.ports.clear()
    # Sessions that are still closing come back with the ports that they had.
    add(range(PORTS))
    eq(set(m.ports), set(range(49152, 65536)), "RFC 5881 4: ports, while there are enough")
    add(range(PORTS, SESSIONS - SAMPLE))
    ports = m.ports.copy()
    large = timed(range(SESSIONS - SAMPLE, SESSIONS))
    m.ports = ports
    add(range(SESSIONS - SAMPLE, SESSIONS))

    eq(m.info()["sessions"], SESSIONS)
    eq(set(m.ports.values()), {SESSIONS // PORTS}, "RFC 5881 4: sessions on each port")
    eq(sockets(m.ns), 1, "UDP sockets")
    each = bytes_each(before)
    print(f"# {each} bytes of kernel memory for each session")
    assert each <= 1152
    for name in small:
        print(f"# {name}: {small[name] / BATCH * 1e6:.0f} us when empty, "
              f"{large[name] / BATCH * 1e6:.0f} us when full")
        # Walking a list or a slice of it would be tens of times slower.
        assert large[name] < 5 * small[name], name

    m.refuses("A namespace holds at most 65536 sessions", **CLASSIC)
    m.add(peer=FIRST, **CLASSIC, owner="second")
    # The limit is the namespace's, and a place is free as soon as one is deleted.
    m.do("session-del", peer="11.0.0.1", **CLASSIC, bound=True)
    duo = Duo.over(link).up()
    m.sock.close()
    eq(duo.a.family.info()["sessions"], 2, "sessions that outlive the socket")
    duo.up()


@case
def a_port_for_every_initiator():
    m = Bulk(Netns())
    m.repeat("session-new", range(100), **CLASSIC, **PASSIVE)
    m.ports.clear()
    before = kernel_memory()
    m.repeat("session-new", range(PORTS), **INITIATOR, **SLOW)
    eq(set(m.ports), set(range(49152, 65536)), "RFC 7881 2")
    with m.ns, open("/proc/thread-self/net/sockstat") as file:
        assert f"UDP: inuse {PORTS + 1} " in file.read()
    print(f"# {(kernel_memory() - before) // PORTS} bytes of kernel memory for each initiator")

    m.refuses("No source port is free: a namespace holds at most 16384 S-BFD sessions",
              **INITIATOR)
    m.add(peer="192.0.2.1", **CLASSIC)
    m.do("session-del", peer=FIRST, **INITIATOR)
    m.add(peer="192.0.2.1", **INITIATOR)


main()
