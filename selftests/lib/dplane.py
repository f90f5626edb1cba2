# SPDX-License-Identifier: GPL-2.0
"""The other end of FRR's data plane protocol: a scripted bfdd, or the real one."""

import os
import pwd
import socket
import struct

from .inet import packed
from .ktap import Failure, Skip, defer
from .peers import Frr
from .system import scratch

ECHO_REQUEST, ECHO_REPLY, ADD, DELETE, STATE, ASK_COUNTERS, COUNTERS = range(7)
MULTIHOP, DEMAND, CPI, ECHO, IPV6, PASSIVE, SHUTDOWN = (1 << i for i in range(7))
STATES = "admin-down", "down", "init", "up"


def frr_uid():
    try:
        return pwd.getpwnam("frr").pw_uid
    except KeyError:
        raise Skip("FRR is not installed") from None


def socket_path():
    return f"{scratch()}/dplane.sock"


def stock_frr(ns, path, **configs):
    return Frr(ns, args={"bfdd": ["--dplaneaddr", f"unix:{path}"]}, **configs)


def message(kind, body=b"", tag=0, version=1):
    return struct.pack("!BxHHH", version, kind, tag, 8 + len(body)) + body


def session(lid, peer, local="0.0.0.0", dev="", flags=0, tx=100, rx=100,
            multiplier=50, echo=50, ttl=255, kind=ADD):
    """An add or a delete, with intervals in milliseconds."""
    return message(kind, struct.pack(
        "!I16s16s6IBB2xI64s", flags | IPV6 * (":" in peer), packed(local),
        packed(peer), lid, tx * 1000, rx * 1000, echo * 1000, echo * 1000, 0,
        ttl, multiplier, 0, dev.encode()))


def unix_socket():
    sock = socket.socket(socket.AF_UNIX)
    defer(sock.close)
    sock.settimeout(30)
    return sock


def listen(path):
    """Take the path as a listening bfdd does, whatever is there."""
    sock = unix_socket()
    if os.path.exists(path):
        os.unlink(path)
    sock.bind(path)
    sock.listen()
    return sock


class Bfdd:
    """One connection. states[id] is each state reported, without repeats."""

    def __init__(self, sock):
        defer(sock.close)
        sock.settimeout(30)
        self.sock = sock
        self.send = sock.sendall
        self.close = sock.close
        self.states = {}
        self._tag = 0

    @classmethod
    def connect(cls, path):
        sock = unix_socket()
        sock.connect(path)
        return cls(sock)

    @classmethod
    def accept(cls, listener):
        return cls(listener.accept()[0])

    def _read(self, length):
        data = b""
        while len(data) < length:
            more = self.sock.recv(length - len(data))
            if not more:
                raise Failure("the agent hung up")
            data += more
        return data

    def receive(self):
        """Returns type, tag and body."""
        _, kind, tag, length = struct.unpack("!BxHHH", self._read(8))
        body = self._read(length - 8)
        if kind == ECHO_REQUEST:
            self.send(message(ECHO_REPLY, body))
        if kind == STATE:
            seen = self.states.setdefault(int.from_bytes(body[:4], "big"), [])
            if seen[-1:] != [STATES[body[24]]]:
                seen.append(STATES[body[24]])
        return kind, tag, body

    def expect(self, kind, tag=0):
        while True:
            got = self.receive()
            if got[:2] == (kind, tag):
                return got[2]

    def _ask(self, kind, body, reply):
        self._tag += 1
        self.send(message(kind, body, self._tag))
        return self.expect(reply, self._tag)

    def sync(self):
        """Return once the agent has acted on all that was sent."""
        token = os.urandom(16)
        if self._ask(ECHO_REQUEST, token, ECHO_REPLY) != token:
            raise Failure("the echo came back changed")

    def counters(self, lid):
        """Packets: control in and out, echo in and out."""
        body = self._ask(ASK_COUNTERS, struct.pack("!I", lid), COUNTERS)
        return struct.unpack("!8x" + "8xQ" * 4, body)

    def wait_state(self, lid, state):
        while self.states.get(lid, [])[-1:] != [state]:
            self.receive()

    def wait_closed(self):
        try:
            while self.sock.recv(4096):
                pass
        except ConnectionResetError:
            pass
