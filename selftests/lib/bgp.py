# SPDX-License-Identifier: GPL-2.0
"""A scripted BGP-LS neighbour, written from RFC 4271, 4760, 7752 and 9247."""

import socket
import struct

from .inet import packed
from .ktap import Failure, defer, eq, wait_until

OPEN, UPDATE, NOTIFICATION, KEEPALIVE, ROUTE_REFRESH = range(1, 6)
ORIGIN, AS_PATH, LOCAL_PREF, ORIGINATOR_ID = 1, 2, 5, 9
MP_REACH, MP_UNREACH, AS4_PATH, LINK_STATE = 14, 15, 17, 29
FAMILY = struct.pack("!HB", 16388, 71)
TCP_MD5SIG = 14


def u32(*values):
    return struct.pack(f"!{len(values)}I", *values)


def tlv(kind, value):
    return struct.pack("!HH", kind, len(value)) + value


def tlvs(data):
    """[(type, value), ...]"""
    found = []
    while data:
        kind, length = struct.unpack_from("!HH", data)
        eq(len(data[4:4 + length]), length, f"length of TLV {kind}")
        found.append((kind, data[4:4 + length]))
        data = data[4 + length:]
    return found


def message(kind, body=b""):
    return b"\xff" * 16 + struct.pack("!HB", 19 + len(body), kind) + body


def open_message(asn=65000, router_id="10.255.0.9", hold=90, as4=True,
                 family=(16388, 71), extended=False):
    caps = struct.pack("!BBHxB", 1, 4, *family)
    if as4:
        caps += b"\x41\x04" + u32(asn)
    lengths = struct.pack("BBB", len(caps) + 2, 2, len(caps))
    if extended:
        # RFC 9072, past 255 bytes with capabilities that nobody knows
        caps += 2 * (b"\xee\xc8" + bytes(200))
        lengths = struct.pack("!BBHBH", 255, 255, len(caps) + 3, 2, len(caps))
    return message(OPEN, struct.pack("!BHH4s", 4, asn if asn < 65536 else 23456, hold,
                                     packed(router_id)) + lengths + caps)


def attribute(flags, kind, value):
    return struct.pack("!BBH", flags | 0x10, kind, len(value)) + value


def update(*attributes):
    data = b"".join(attributes)
    return message(UPDATE, struct.pack("!HH", 0, len(data)) + data)


def node(router_id, protocol=3, asn=65000):
    """A Node NLRI; the ID is an address, or bytes."""
    if not isinstance(router_id, bytes):
        router_id = packed(router_id)
    return tlv(1, struct.pack("!BQ", protocol, 0) +
               tlv(256, tlv(512, u32(asn)) + tlv(515, router_id)))


def node_tlvs(*discriminators, name=None, ids=()):
    data = tlv(1026, name) if name else b""
    for address in map(packed, ids):
        data += tlv(1028 if len(address) == 4 else 1029, address)
    return data + (tlv(1032, u32(*discriminators)) if discriminators else b"")


def announce(nlri, link_state, *more, path=b""):
    return update(attribute(0x80, MP_REACH,
                            FAMILY + b"\x04\x0a\x00\x00\x02\x00" + nlri),
                  attribute(0x40, ORIGIN, b"\0"),
                  attribute(0x40, AS_PATH, path), *more,
                  attribute(0x80, LINK_STATE, link_state))


def withdraw(nlri):
    return update(attribute(0x80, MP_UNREACH, FAMILY + nlri))


def attributes(body):
    """Those of an UPDATE, as {type: value}."""
    eq(body[:4], struct.pack("!HH", 0, len(body) - 4), "lengths of an UPDATE")
    found, data = {}, body[4:]
    while data:
        start = 4 if data[0] & 0x10 else 3
        end = start + int.from_bytes(data[2:start], "big")
        found[data[1]], data = data[start:end], data[end:]
    return found


def _socket(ns, local, peer, password):
    v6 = ":" in local
    sock = ns.socket(socket.AF_INET6 if v6 else socket.AF_INET,
                     socket.SOCK_STREAM)
    if password:
        address = (struct.pack("H", sock.family) + bytes(6 if v6 else 2) +
                   packed(peer))
        sock.setsockopt(socket.IPPROTO_TCP, TCP_MD5SIG, struct.pack(
            "128s2xH4x80s", address, len(password), password))
    return sock


def listen(ns, local, port=179, peer=None, password=None):
    sock = _socket(ns, local, peer, password)
    sock.bind((local, port))
    sock.listen()
    return sock


class Peer:
    """One TCP connection to the agent."""

    def __init__(self, sock):
        self.sock = sock
        sock.settimeout(30)
        defer(sock.close)

    @classmethod
    def accept(cls, listener):
        return cls(listener.accept()[0])

    @classmethod
    def connect(cls, ns, local, agent, port=179, password=None, timeout=30):
        sock = _socket(ns, local, agent, password)
        sock.bind((local, 0))
        sock.settimeout(timeout)
        sock.connect((agent, port))
        return cls(sock)

    def send(self, *messages):
        self.sock.sendall(b"".join(messages))

    def _read(self, length):
        data = b""
        while len(data) < length:
            more = self.sock.recv(length - len(data))
            if not more:
                raise Failure("the agent closed the connection")
            data += more
        return data

    def receive(self):
        """The next message, as (type, body)."""
        length, kind = struct.unpack("!16xHB", self._read(19))
        return kind, self._read(length - 19)

    def expect(self, want):
        """The body of the next message, keepalives aside."""
        while True:
            kind, body = self.receive()
            if kind == want:
                return body
            eq(kind, KEEPALIVE, f"type of message {body.hex()}")

    def notification(self):
        return tuple(self.expect(NOTIFICATION)[:2])

    def confirm(self):
        """After both OPENs. Keeps the agent's first update in self.node."""
        self.expect(KEEPALIVE)
        self.send(message(KEEPALIVE))
        self.node = self.update()
        eq(self.update(), {MP_UNREACH: FAMILY}, "End-of-RIB")
        return self

    def establish(self, **options):
        self.open = self.expect(OPEN)
        self.send(open_message(**options))
        return self.confirm()

    def update(self):
        return attributes(self.expect(UPDATE))

    def sync(self):
        """Return once the agent has acted on all that was sent to it."""
        self.send(message(ROUTE_REFRESH, struct.pack("!HxB", 16388, 71)))
        return self.update()

    def close(self):
        self.sock.close()


def neighbor(agent, index=0):
    return agent.json("bgp-ls show")[index]


def wait_established(agent):
    wait_until(lambda: all(n["state"] == "established"
                           for n in agent.json("bgp-ls show")),
               "the BGP sessions", timeout=60, interval=0.1)


def nodes(agent):
    """{router ID: discriminators}"""
    return {n["router-id"]: n["discriminators"]
            for n in agent.json("node show")}


def wait_equal(function, want, timeout=30):
    """Wait for function() to give this, and say what it gave if it does not."""
    try:
        wait_until(lambda: function() == want, timeout=timeout)
    except Failure:
        eq(function(), want, f"after {timeout} s")
