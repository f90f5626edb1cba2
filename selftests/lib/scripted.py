# SPDX-License-Identifier: GPL-2.0
"""A BFD peer with no mind of its own: it sends what the case tells it to.

Nothing here depends on Python being prompt. The peer asks for a Detection Time
of minutes, so it need not keep talking, and times are the kernel's.
"""

import socket
import struct
import time
import types

from . import bfd
from .capture import SO_RCVBUFFORCE, SO_TIMESTAMPNS
from .family import MS, SECOND, Family
from .inet import SPORT, ethernet
from .ktap import PATIENCE, Failure, eq, log, wait_until
from .net import Link, Netns, set_ttl

IP_RECVTTL = 12
DISCARDS = ("bad-packet", "no-session", "bad-ttl", "bad-auth")
PEER_DISC = 0x0badcafe

# How late a busy guest may be. Exact times are for the unit tests.
SLACK = 5 * SECOND


def has(item, **fields):
    """Fail unless a packet, or a netlink message, has these fields."""
    values = item if isinstance(item, dict) else vars(item)
    values = {name.replace("-", "_"): value for name, value in values.items()}
    eq({name: values.get(name) for name in fields}, fields, f"in {item}")


def gaps(packets):
    """The microseconds between one packet and the next."""
    return [b.time - a.time for a, b in zip(packets, packets[1:])]


def paced(packets, interval):
    """Fail unless they came at 75% to 100% of the interval.

    A stall makes one gap long and may make the next short, so look at the
    median for haste and at the least for sloth.
    """
    seen = gaps(packets)
    if sorted(seen)[len(seen) // 2] < 0.7 * interval or min(seen) > 1.5 * interval:
        raise Failure(f"gaps of {seen} us, for an interval of {interval}")


def expired(session, detect_time):
    """Wait for Down, and check that it came a Detection Time after a packet."""
    now = session.wait(state="down", diag="detection-expired")
    took = (now["changed-at"] - now["heard-at"]) // 1000
    if not detect_time <= took < detect_time + SLACK:
        raise Failure(f"Down after {took} us, for a Detection Time of {detect_time}")
    return now


class Injector:
    """Puts IP packets on a link at its b end, whatever is wrong with them."""

    def __init__(self, link):
        self.sock = link.b.ns.socket(socket.AF_PACKET, socket.SOCK_RAW)
        self.sock.bind((link.b.dev, 0))
        self.to, self.source = (end.ns.mac(end.dev) for end in (link.a, link.b))

    def send(self, packet, to=None, vlan=None):
        tags = [] if vlan is None else [(0x8100, vlan)]
        self.sock.send(ethernet(to or self.to, self.source, packet, tags))


class Listener:
    """Receives Control packets, with their time, src, sport, ttl and tos."""

    def __init__(self, ns, address, port, dev=None):
        self.sock = sock = ns.udp(address, port, dev=dev)
        sock.setsockopt(socket.SOL_SOCKET, SO_RCVBUFFORCE, 4 << 20)
        sock.setsockopt(socket.SOL_SOCKET, SO_TIMESTAMPNS, 1)
        if ":" in address:
            sock.setsockopt(socket.IPPROTO_IPV6, socket.IPV6_RECVHOPLIMIT, 1)
            sock.setsockopt(socket.IPPROTO_IPV6, socket.IPV6_RECVTCLASS, 1)
        else:
            sock.setsockopt(socket.IPPROTO_IP, IP_RECVTTL, 1)
            sock.setsockopt(socket.IPPROTO_IP, socket.IP_RECVTOS, 1)

    def receive(self, timeout=PATIENCE):
        """The next packet, or None."""
        self.sock.settimeout(timeout)
        try:
            data, control, _, source = self.sock.recvmsg(256, 256)
        except (TimeoutError, BlockingIOError):
            return None
        stamp, ttl, tos = (item[2] for item in control)
        seconds, nanoseconds = struct.unpack("ll", stamp)
        packet = bfd.parse(data)
        log(f"< {seconds % 1000}.{nanoseconds:09} {data.hex(' ', 4)}")
        return types.SimpleNamespace(
            **vars(packet), packet=packet, size=len(data), src=source[0],
            sport=source[1], time=seconds * SECOND + nanoseconds // 1000,
            ttl=max(ttl), tos=max(tos))

    def expect(self, each=None, **fields):
        """The next packet with these fields; each() sees all on the way."""
        deadline = time.monotonic() + PATIENCE
        while packet := self.receive():
            if each:
                each(packet)
            if all(getattr(packet, name) == value for name, value in fields.items()):
                return packet
            if time.monotonic() > deadline:
                break
        raise Failure(f"no packet with {fields}; the last was {packet}")

    def take(self, count, each=None, **fields):
        """The next packets, all of which must have these fields."""
        packets = [self.expect(each) for _ in range(count)]
        for packet in packets:
            has(packet, **fields)
        return packets

    def drain(self):
        return list(iter(lambda: self.receive(0), None))

    def hears_nothing(self, seconds):
        eq(self.receive(seconds), None, "a packet, where none may be sent")


class Peer(Listener):
    """The far end of a classic session. self.packet is what it says."""

    def __init__(self, ns, address, remote, port=bfd.PORT, dev=None):
        super().__init__(ns, address, port, dev)
        self.address, self.remote, self.port = address, remote, port
        self.out = ns.udp(address, SPORT + port, dev=dev)
        self.packet = bfd.Packet(my_disc=PEER_DISC, min_tx=100 * SECOND, min_rx=MS)
        self.sign = lambda packet: packet
        self.sent = 0

    def send(self, data=None, ttl=255, port=None, **changes):
        """Send these bytes, or our packet with changes for this once."""
        data = bytes(self.sign(self.packet.replace(**changes)) if data is None else data)
        log(f"> {data.hex(' ', 4)}")
        set_ttl(self.out, ttl)
        self.out.sendto(data, (self.remote, port or self.port))
        self.sent += 1

    def say(self, **changes):
        """Change our packet for good, and send it."""
        self.packet = self.packet.replace(**changes)
        self.send()

    def answer(self, packet):
        if packet.poll:
            self.send(final=True)

    def settle(self, **fields):
        """Answer Polls until a packet with these fields has none."""
        return self.expect(self.answer, poll=False, final=False, **fields)

    def sync(self, **changes):
        """Like say(), with a Poll: what follows the Final has seen the changes."""
        self.packet = self.packet.replace(**changes)
        self.send(poll=True)
        return self.expect(final=True)

    def handshake(self):
        """RFC 5880 6.2, as the side that speaks first."""
        self.say(state=bfd.DOWN, your_disc=0)
        init = self.expect(state=bfd.INIT, your_disc=self.packet.my_disc)
        self.say(state=bfd.UP, your_disc=init.my_disc)
        return self.settle(state=bfd.UP)


def verdict(session, send):
    """Call send(), and return "accepted" or the counter of the discard."""
    def counts():
        info = session.family.info()
        return {"accepted": session.count("rx-packets"),
                **{name: info[name] for name in DISCARDS}}

    before = counts()
    send()
    return wait_until(lambda: "+".join(name for name, count in counts().items()
                                       if count != before[name]),
                      "the module to count a packet")


class Wire:
    """A session at the a end of a new link, and a Peer at the b end."""

    def __init__(self, family=4, auth=None, **params):
        self.link = link = Link(Netns("a"), Netns("b"))
        self.ours, self.theirs = link.a.addr[family], link.b.addr[family]
        self.peer = Peer(link.b.ns, self.theirs, self.ours)
        self.family = Family(link.a.ns)
        self.session = self.family.add(
            peer=self.theirs, ifname=link.a.dev, auth=auth or {},
            params={"tx": 100 * MS, "rx": 100 * MS, **params})

    def up(self, **says):
        """Bring the session Up, with its Poll over and no packet in flight."""
        self.peer.packet = self.peer.packet.replace(**says)
        before = self.session.count("rx-packets") - self.peer.sent
        self.peer.handshake()
        wait_until(lambda: self.session.count("rx-packets") == before + self.peer.sent,
                   "the module to count the handshake")
        return self

    def verdict(self, data=None, **changes):
        return verdict(self.session, lambda: self.peer.send(data, **changes))


class Routed:
    """a -- r -- b, where r forwards. The far address of a is b.addr[family]."""

    def __init__(self):
        self.router = Netns("r", forwarding=True)
        self.near = Link(Netns("a"), self.router)
        self.far = Link(self.router, Netns("b"), 1)
        self.a, self.b = self.near.a, self.far.b
        for end, gateway in (self.a, self.near.b), (self.b, self.far.a):
            end.ns.ip(*(f"route add default via {via}" for via in gateway.addr.values()))
