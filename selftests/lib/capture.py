# SPDX-License-Identifier: GPL-2.0
"""Frames from an interface or a pcap file, and tshark's opinion of them."""

import socket
import struct

from . import bfd
from .ktap import PATIENCE, Failure, wait_until
from .system import need, run, scratch

ETH_P_ALL = 3
SO_RCVBUFFORCE = 33
SO_TIMESTAMPNS = 35
SOL_PACKET = 263
PACKET_STATISTICS = 6


class Frame:
    """An Ethernet frame. What it does not have of these is None:

    vlan, src, dst, ttl, tos, proto, sport, dport, and payload (of UDP, or else
    of IP). A VLAN tag that the interface took off is not seen.
    """

    vlan = src = dst = ttl = tos = proto = sport = dport = payload = None

    def __init__(self, data, time=0.0, outgoing=False):
        self.data, self.time, self.outgoing = data, time, outgoing
        kind, data = data[12:14], data[14:]
        while kind in (b"\x81\x00", b"\x88\xa8"):
            self.vlan = int.from_bytes(data[:2], "big") & 0xfff
            kind, data = data[2:4], data[4:]

        if kind == b"\x08\x00" and len(data) >= 20:
            first, self.tos, length, self.ttl, self.proto, src, dst = \
                struct.unpack_from("!BBH4xBB2x4s4s", data)
            family, data = socket.AF_INET, data[(first & 15) * 4:length]
        elif kind == b"\x86\xdd" and len(data) >= 40:
            first, length, self.proto, self.ttl, src, dst = \
                struct.unpack_from("!IHBB16s16s", data)
            self.tos = first >> 20 & 0xff
            family, data = socket.AF_INET6, data[40:40 + length]
        else:
            return
        self.src = socket.inet_ntop(family, src)
        self.dst = socket.inet_ntop(family, dst)

        if self.proto == socket.IPPROTO_UDP and len(data) >= 8:
            self.sport, self.dport = struct.unpack_from("!HH", data)
            data = data[8:]
        self.payload = data

    @property
    def bfd(self):
        return bfd.parse(self.payload)

    def __repr__(self):
        return (f"<{self.src}.{self.sport} > {self.dst}.{self.dport} "
                f"ttl {self.ttl} {(self.payload or self.data).hex()}>")


def read_pcap(path):
    """The frames of a classic pcap file of Ethernet."""
    with open(path, "rb") as file:
        data = file.read()
    order = ">" if data[:2] == b"\xa1\xb2" else "<"
    magic, = struct.unpack_from(order + "I", data)
    unit = {0xa1b2c3d4: 1e-6, 0xa1b23c4d: 1e-9}[magic]
    frames, offset = [], 24
    while offset < len(data):
        seconds, fraction, length = struct.unpack_from(order + "III", data,
                                                       offset)
        offset += 16 + length
        frames.append(Frame(data[offset - length:offset],
                            seconds + fraction * unit))
    return frames


class Capture:
    """Both directions of an interface, from now on.

    What XDP consumes or sends is not seen: capture at the far end.
    """

    def __init__(self, ns, dev):
        self._frames = []
        self._sock = sock = ns.socket(socket.AF_PACKET, socket.SOCK_RAW)
        sock.setsockopt(socket.SOL_SOCKET, SO_RCVBUFFORCE, 64 << 20)
        sock.setsockopt(socket.SOL_SOCKET, SO_TIMESTAMPNS, 1)
        sock.setblocking(False)
        sock.bind((dev, ETH_P_ALL))

    def _drain(self):
        while True:
            try:
                data, control, _, address = self._sock.recvmsg(65536, 64)
            except BlockingIOError:
                break
            seconds, nanoseconds = struct.unpack("ll", control[0][2])
            self._frames.append(Frame(data, seconds + nanoseconds / 1e9,
                                      address[2] == socket.PACKET_OUTGOING))
        _, lost = struct.unpack("II", self._sock.getsockopt(
            SOL_PACKET, PACKET_STATISTICS, 8))
        if lost:
            raise Failure(f"the capture lost {lost} frames")

    def clear(self):
        self._drain()
        self._frames.clear()

    def frames(self, where=None, **fields):
        """The frames so far that have these fields and satisfy where()."""
        self._drain()
        return [frame for frame in self._frames
                if all(getattr(frame, k) == v for k, v in fields.items()) and
                (not where or where(frame))]

    def wait(self, count=1, where=None, timeout=PATIENCE, **fields):
        """Like frames(), once there are at least count of them."""
        def enough():
            frames = self.frames(where, **fields)
            return len(frames) >= count and frames
        return wait_until(enough, f"{count} frames with {fields}", timeout)

    def save(self, also=()):
        """Write a pcap file, also of other captures; return its path."""
        path = scratch() + "/capture.pcap"
        with open(path, "wb") as file:
            file.write(struct.pack("<IHH8xII", 0xa1b2c3d4, 2, 4, 65535, 1))
            for frame in (f for c in (self, *also) for f in c.frames()):
                size = len(frame.data)
                file.write(struct.pack("<IIII",
                                       *divmod(int(frame.time * 1e6), 10**6),
                                       size, size) + frame.data)
        return path

    def tshark(self, display_filter, *fields, options=(), also=()):
        """A {field: text} for each frame that passes the filter.

        Checksums are verified. tshark is slow to start: ask once.
        """
        need("tshark")
        output = run(["tshark", "-n", "-r", self.save(also), "-Y", display_filter,
                      "-o", "ip.check_checksum:TRUE",
                      "-o", "udp.check_checksum:TRUE", *options,
                      "-T", "fields", *(f"-e{field}" for field in fields)],
                     timeout=240).stdout
        return [dict(zip(fields, line.split("\t")))
                for line in output.splitlines()]
