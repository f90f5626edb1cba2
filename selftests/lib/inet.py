# SPDX-License-Identifier: GPL-2.0
"""Hand-made IP packets and Ethernet frames."""

import socket
import struct

from . import bfd

SPORT = 50000
ROUTER_ALERT = bytes([148, 4, 0, 0])
DESTINATION_OPTIONS = bytes([socket.IPPROTO_UDP, 0, 1, 4, 0, 0, 0, 0])


def packed(address):
    return socket.inet_pton(socket.AF_INET6 if ":" in address else socket.AF_INET, address)


def checksum(data):
    data += bytes(len(data) % 2)
    return -int.from_bytes(data, "big") % 0xffff


def datagram(src, dst, payload, dport=bfd.PORT, sport=SPORT, ttl=255, tos=0, options=False,
             check=None, udp_length=None, fragment=0):
    """An IP packet. options adds a router alert, or an IPv6 options header."""
    addresses, payload = packed(src) + packed(dst), bytes(payload)
    length = udp_length or 8 + len(payload)
    head = struct.pack("!HHH", sport, dport, length)
    if check is None:
        check = checksum(addresses + struct.pack("!HH", socket.IPPROTO_UDP, length) + head +
                         payload) or 0xffff
    udp = head + struct.pack("!H", check) + payload
    if ":" in src:
        extra = DESTINATION_OPTIONS * options
        return struct.pack("!IHBB", 6 << 28 | tos << 20, len(extra) + len(udp),
                           socket.IPPROTO_DSTOPTS if options else socket.IPPROTO_UDP,
                           ttl) + addresses + extra + udp
    extra = ROUTER_ALERT * options
    head = struct.pack("!BBHHHBB", 0x45 + len(extra) // 4, tos, 20 + len(extra) + len(udp), 7,
                       fragment, ttl, socket.IPPROTO_UDP)
    return head + struct.pack("!H", checksum(head + addresses + extra)) + addresses + extra + udp


def ethernet(dst, src, packet, tags=(), labels=()):
    """tags are (type, VLAN) and labels (label, TTL), outermost first."""
    kind = 0x8847 if labels else 0x86dd if packet[0] >> 4 == 6 else 0x0800
    return b"".join([
        bytes.fromhex((dst + src).replace(":", "")),
        *(struct.pack("!HH", *tag) for tag in tags), struct.pack("!H", kind),
        *(struct.pack("!I", label << 12 | (i == len(labels)) << 8 | ttl)
          for i, (label, ttl) in enumerate(labels, 1)), packet])
