# SPDX-License-Identifier: GPL-2.0
"""Hand-made frames for a reflector, and an account of what became of them."""

import ctypes
import json
import os
import socket
import struct
import threading
import time

from . import bfd, bpf
from .agent import Agent
from .capture import Capture
from .inet import datagram, ethernet
from .ktap import Skip, defer, eq, wait_until
from .net import Link, Netns

DISCR = 456
LSP_END = {4: "127.1.2.3", 6: "::ffff:127.1.2.3"}
# Behind the initiator's end, and behind the reflector
FAR = {4: "192.0.2.7", 6: "2001:db8:f::7"}
BEYOND = {4: "198.51.100.7", 6: "2001:db8:e::7"}
PATHS = ("native", "generic", None)

XDP_DROP, XDP_PASS, XDP_TX = 1, 2, 3
RTF_LOCAL = 0x80000000


def reply_to(probe, **fields):
    """What RFC 7880 section 7.2.2 asks for, with the default settings."""
    return bfd.Packet(**{
        "state": bfd.UP, "final": probe.poll, "multiplier": probe.multiplier,
        "my_disc": probe.your_disc, "your_disc": probe.my_disc,
        "min_tx": probe.min_tx, "min_rx": 1000, **fields})


def subnet(number, host):
    return {4: f"10.{number}.0.{host}", 6: f"2001:db8:{number}::{host}"}


def addressed(dev, number, host=2, peer_mac=None):
    """The ip commands that put dev on a subnet, and tell it of host 1"""
    own = subnet(number, host)
    return [f"link set {dev} up", f"addr add {own[4]}/24 dev {dev}",
            f"addr add {own[6]}/64 dev {dev} nodad",
            *(f"neigh replace {peer} lladdr {peer_mac} dev {dev}"
              for peer in subnet(number, 1).values() if peer_mac)]


def need_link(kind):
    if Netns("kinds").run(f"ip link add type {kind}", check=False) \
            .stderr.count("Unknown device type"):
        raise Skip(f"the kernel has no {kind} devices; use scripts/vm")


def _addresses_are_live(ns):
    """Even without DAD, a worker announces and routes an IPv6 address later."""
    with ns, open("/proc/thread-self/net/if_inet6") as addresses, \
            open("/proc/thread-self/net/ipv6_route") as routes:
        local = {(words[0], words[-1]) for words in map(str.split, routes)
                 if int(words[8], 16) & RTF_LOCAL}
        return all((words[0], words[-1]) in local
                   for words in map(str.split, addresses))


class Bench:
    """An initiator made of a packet socket, and a reflector that is a router.

        FAR --- a  eth0 ------------ eth0  b --- BEYOND
                   10.0.0.1      10.0.0.2  sbfdd

    xdp is the mode on b's eth0, or None to leave all to the slow path.
    """

    def __init__(self, xdp="native", config=f"discriminator {DISCR}\n",
                 start=True):
        self.link = link = Link(Netns("a"), Netns("b", forwarding=True))
        self.a, self.b = link.a, link.b
        self.path = "xdp" if xdp else "slow-path"
        self.interface = f"interface eth0 xdp {xdp}\n" if xdp else ""
        self.wire()
        self.b.ns.ip("link add out type veth peer name sink",
                     "link set out up", "link set sink up",
                     f"route add {BEYOND[4]} dev out",
                     f"route add {BEYOND[6]} dev out")
        self.agent = Agent(self.b.ns, self.interface + config, start)
        self._counted = {}
        self._witness = self.b.ns.socket(socket.AF_PACKET, socket.SOCK_RAW,
                                         socket.htons(0x88b5))

    def wire(self):
        """Whatever goes with the link, if that is deleted"""
        a, b = self.a, self.b
        self.link.accept_xdp_tx(a)
        b.ns.offload(b.dev, tx=False)
        self.macs = b.ns.mac(b.dev), a.ns.mac(a.dev)
        b.ns.ip(*(f"neigh replace {address} lladdr {self.macs[1]} dev eth0"
                  for address in (a.ip4, a.ip6, a.link_local)),
                f"route add 192.0.2.0/24 via {a.ip4}",
                f"route add 2001:db8:f::/64 via {a.ip6}")
        self.accept_labels(b.dev)
        self.use(a.dev)

    def accept_labels(self, dev):
        if os.path.isdir("/proc/sys/net/mpls"):
            self.b.ns.sysctl(f"net.mpls.conf.{dev}.input", 1)

    def use(self, dev):
        """Send and listen on another of a's interfaces."""
        self.capture = Capture(self.a.ns, dev)
        self._out = self.a.ns.socket(socket.AF_PACKET, socket.SOCK_RAW)
        self._out.bind((dev, 0))

    def reload(self, config):
        self.agent.reload(self.interface + config)

    def frame(self, family, payload=None, src=None, dst=None, tags=(),
              labels=(), dport=bfd.SBFD_PORT, **fields):
        if payload is None:
            payload = bfd.probe(DISCR)
        return ethernet(*self.macs, datagram(
            src or self.a.addr[family], dst or self.b.addr[family], payload,
            dport, **fields), tags, labels)

    def stats(self):
        """By the time it answers, the agent has seen all earlier events."""
        for end in self.a, self.b:
            wait_until(lambda: _addresses_are_live(end.ns), "IPv6 addresses")
        with socket.socket(socket.AF_UNIX) as sock:
            sock.connect(f"{self.agent.run_dir}/sbfdd.sock")
            sock.sendall(b'["stats"]\n')
            return json.load(sock.makefile())["result"]

    def counted(self):
        """The verdicts since the last call, as in {"xdp replies": 2}"""
        stats, before = self.stats(), self._counted
        self._counted = {f"{path} {name}": value
                         for path in ("xdp", "slow-path")
                         for name, value in stats[path].items()
                         if name not in ("to-slow-path", "route-lookups")}
        return {name: value - before.get(name, 0)
                for name, value in self._counted.items()
                if value != before.get(name, 0)}

    def send(self, *frames):
        """Returns once b's kernel has dealt with them all.

        Frames from one CPU keep their order, so the last can tell.
        """
        cpus = os.sched_getaffinity(0)
        os.sched_setaffinity(0, [min(cpus)])
        try:
            for frame in frames:
                self._out.send(frame)
            self._out.send(self.frame(4)[:12] + b"\x88\xb5" + bytes(50))
        finally:
            os.sched_setaffinity(0, cpus)
        self._witness.recv(1)

    def replies(self, count):
        if count:
            self.capture.wait(count, sport=bfd.SBFD_PORT, outgoing=False)
        return self.capture.frames(sport=bfd.SBFD_PORT, outgoing=False)

    def exchange(self, *frames):
        """The replies to a few dozen frames at most, and the verdicts"""
        self.counted()
        self.capture.clear()
        self.send(*frames)
        counted = self.counted()
        count = sum(n for name, n in counted.items() if "replies" in name)
        replies = self.replies(count)
        eq(len(replies), count, f"replies, with {counted}")
        return replies, counted

    def answered(self, frame, path=None):
        replies, counted = self.exchange(frame)
        eq(counted, {f"{path or self.path} replies": 1}, "verdict")
        assert len(replies[0].data) <= len(frame), "the reply is larger"
        return replies[0]

    def discarded(self, frame, reason, path=None):
        eq(self.exchange(frame)[1], {f"{path or self.path} {reason}": 1},
           f"verdict on {frame.hex()}")

    def ignored(self, *frames):
        """They reach the kernel as they were, and the reflector says nothing."""
        inside = Capture(self.b.ns, self.b.dev)
        eq(self.exchange(*frames)[1], {}, "verdicts")
        seen = [frame.data for frame in inside.frames(outgoing=False)]
        eq([frame.hex() for frame in frames if frame not in seen], [],
           "frames changed or lost")

    def program_id(self, dev="eth0"):
        link, = self.b.ns.ip_json(f"link show {dev}")
        return link.get("xdp", {}).get("prog", {}).get("id")

    def wait_attached(self, dev="eth0"):
        wait_until(lambda: self.program_id(dev), f"XDP on {dev}")
        self.stats()


class Program:
    """The program on a Bench in native mode, run by BPF_PROG_TEST_RUN."""

    def __init__(self, bench):
        self._ns = bench.b.ns
        self._ifindex = self._ns.ifindex("eth0")
        self._id = bench.program_id()
        self._fd = bpf.open_by_id(13, self._id)

    def run(self, frame, linear=None):
        """The action, and the frame as the program left it. From Linux 6.18, it can
        have only so many bytes in its linear part.
        """
        data = ctypes.create_string_buffer(frame, 4096)
        context = ctypes.create_string_buffer(
            struct.pack("6I", 0, linear or len(frame), 0, self._ifindex, 0, 0), 24)
        with self._ns:
            _, attr = bpf.call(10, "4I2Q4I2Q", self._fd, 0, len(frame), len(data),
                               ctypes.addressof(data), ctypes.addressof(data),
                               1, 0, len(context), 0, ctypes.addressof(context), 0)
        return attr[1], data.raw[:attr[3]]

    def map_id(self, name):
        ids = (ctypes.c_uint32 * 32)()
        info = ctypes.create_string_buffer(
            struct.pack("52xIQ", len(ids), ctypes.addressof(ids)), 64)
        bpf.call(15, "IIQ", self._fd, len(info), ctypes.addressof(info))
        for number in filter(None, ids):
            info = ctypes.create_string_buffer(40)
            bpf.call(15, "IIQ", bpf.open_by_id(14, number), len(info),
                     ctypes.addressof(info))
            if info.raw[24:].startswith(name.encode()):
                return number
        return None

    def map_fd(self, name):
        return bpf.open_by_id(14, self.map_id(name))


class Prober(threading.Thread):
    """Sends each probe when the last is answered, so that a loss stops it."""

    def __init__(self, b, discriminator):
        super().__init__(daemon=True)
        self.sock = b.a.ns.udp(b.a.ip4)
        self.sock.connect((b.b.ip4, bfd.SBFD_PORT))
        self.probe, self.count = bfd.probe(discriminator), 0
        self.going = True
        self.start()
        defer(self.finish)

    def run(self):
        while self.going:
            self.sock.send(bytes(self.probe))
            self.sock.recv(99)
            self.count += 1
            time.sleep(0.0005)

    def goes_on(self):
        count = self.count
        wait_until(lambda: self.count > count + 20, "more replies")

    def finish(self):
        self.going = False
        self.join()
