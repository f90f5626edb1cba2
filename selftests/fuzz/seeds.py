# SPDX-License-Identifier: GPL-2.0
"""The targets' first inputs, laid out as each NAME_fuzz.c describes.

From selftests/, "python3 -m fuzz.seeds TARGET DIRECTORY" writes them there and
prints the arguments that have libFuzzer use them.
"""

import itertools
import pathlib
import re
import struct
import sys

from lib import TOP, bfd, bgp, dplane
from lib.bgp import tlv, u32
from lib.inet import checksum, datagram, ethernet, packed

AUTH_TYPES = range(6)


def counted(data, width):
    return len(bytes(data)).to_bytes(width, "big") + bytes(data)


def bfd_seeds():
    def hear(state, ahead=1, **fields):
        packet = bfd.Packet(**{
            "state": state, "my_disc": 2, "your_disc": 1, "min_tx": 10000,
            "min_rx": 10000, "min_echo_rx": 10000, **fields})
        return b"\1" + counted(packet, 1) + struct.pack("xb", ahead)

    tick, silence, poll, echo = b"\2\1\x18", b"\2\x10\x1e", b"\5", b"\7"
    final = hear(bfd.UP, final=True)
    for auth, demand, echo_tx in itertools.product(AUTH_TYPES, (0, 8),
                                                   (0, 10000)):
        yield b"".join([
            bytes([0, auth, demand, 3]), u32(10000, 10000, echo_tx, 0, 50000),
            hear(bfd.DOWN), hear(bfd.UP), final, tick, final, echo,
            hear(bfd.UP, poll=True), hear(bfd.UP), poll, silence])
    for auth in AUTH_TYPES:
        head = bytes([auth, 0, 3]) + u32(10000, 10000)
        reply = hear(bfd.UP, -1)
        yield b"\1" + head + reply + tick + hear(bfd.UP, -1, final=True) + silence
        yield (b"\3" + head + hear(bfd.UP, -1, diag=29) + reply +
               hear(bfd.UP, -1, diag=30, my_disc=0, min_tx=1000001))
        yield b"\1" + head + b"\0" + counted(
            bfd.Packet().signed(auth or bfd.SIMPLE, b"k"), 1)


def reflector_seeds():
    for auth, probe in itertools.product(AUTH_TYPES, (
            bfd.probe(1), bfd.probe(2, poll=True), bfd.probe(0, diag=29),
            bfd.probe(0, diag=30))):
        yield bytes([8, auth, 15, 0]) + bytes(
            probe.signed(auth, b"k") if auth else probe)
    for kind, source, far, lsp_end in (
            (1, "192.0.2.1", "198.51.100.1", "127.0.0.1"),
            (2, "2001:db8::1", "2001:db8:1::1", "::ffff:127.0.0.1")):
        for to, options in itertools.product((far, lsp_end), (False, True)):
            packet = datagram(source, to, bfd.probe(1), bfd.SBFD_PORT, ttl=1, options=options)
            yield bytes([1, 0, 15, kind]) + packet
            yield bytes([1, 0, 15, 3]) + ethernet(
                "", "", packet, labels=((100, 9), (200, 1)))[2:]


def xdp_frames(net, lsp_end, tags=()):
    def frame(to, payload=bytes(bfd.probe(1)), dport=bfd.SBFD_PORT, labels=(), **fields):
        return ethernet("02:00:00:00:00:02", "02:00:00:00:00:01",
                        datagram(net + "1", to, payload, dport, **fields), tags, labels)

    up = bfd.Packet(state=bfd.UP, my_disc=2, your_disc=1)
    return [frame(net + "2"), frame(net + "2", bfd.probe(0, diag=29)),
            frame(net + "2", bytes(bfd.probe(1)) + bytes(69)),
            frame(net + "3", ttl=1), frame(lsp_end),
            frame(lsp_end, labels=((100, 9), (0, 9))), frame(lsp_end, labels=((200, 1),)),
            frame(net + "2", up, dport=bfd.PORT), frame(net + "1", up, dport=bfd.ECHO_PORT)]


def xdp_seeds():
    """Mutation is slow to hit one given byte, so each is spoiled and cut at here."""
    no_neighbour = 7
    for family in ("192.0.2.", "127.0.0.1"), ("2001:db8::", "::ffff:127.0.0.1"):
        for tags in (), ((0x8100, 1),), ((0x88a8, 2), (0x8100, 3)):
            for frame in xdp_frames(*family, tags=tags):
                for route in 0, no_neighbour:
                    yield bytes([7, 0, 15, route, 0]) + frame
        for frame in xdp_frames(*family):
            for offset in range(1, len(frame)):
                yield bytes([7, 0, 15, 0, offset]) + frame
                yield bytes([0, 0, 15, 0, 0]) + frame[:offset]


def lls_block(*more):
    tlvs = tlv(1, u32(0x10)) + tlv(21, packed("192.0.2.1")) + b"".join(more)
    rest = struct.pack("!H", 1 + len(tlvs) // 4) + tlvs
    return struct.pack("!H", checksum(rest)) + rest


def lls_seeds():
    for kind in range(4):
        yield bytes([kind, 16]) + lls_block(tlv(2, u32(1) + b"\1" * 16))


def ospf2(kind, body, auth, digest, router=1):
    field, tail = b"k".ljust(8, b"\0"), b""
    if auth > 1:
        tail = bytes(digest + 8 * (auth == 3))
        field = struct.pack("!2xBBI", 1, len(tail), 1)
    head = struct.pack("!BBHII", 2, kind, 24 + len(body), router, 0)
    rest = struct.pack("!H", auth)
    payload = (head + struct.pack("!H", checksum(head + rest + body)) + rest +
               field + body + tail + lls_block())
    return (struct.pack("!BxH4xBB2x", 0x45, 20 + len(payload), 1, 89) +
            packed(f"192.0.2.{router}") + packed("224.0.0.5") + payload)


def ipv6(payload, next_header=89, router=1):
    return (struct.pack("!IHBB", 6 << 28, len(payload), next_header, 1) +
            packed(f"fe80::{router}") + packed("ff02::5") + payload)


def ospf3(kind, body, digest, router=1, instance=0):
    size = 16 + len(body)
    head = struct.pack("!BBHII", 3, kind, size, router, 0)
    rest = bytes([instance, 0]) + body
    check = checksum(ipv6(b"", router=router)[8:] + u32(size, 89) + head + rest)
    trailer = struct.pack("!HH2xHQ", 1, 16 + digest, 1, 1) + bytes(digest)
    return (head + struct.pack("!H", check) + rest +
            lls_block() * (kind <= 2) + trailer * bool(digest))


def ospf_seeds():
    def seed(*packets):
        return b"\x1f" + b"".join(counted(packet, 2) for packet in packets)

    for auth, digest in (0, 0), (1, 0), (2, 16), (2, 20), (3, 32):
        yield seed(ospf2(1, u32(0xffffff00, 0x11201, 40, 0, 0, 2, 3), auth, digest))
        yield seed(ospf2(2, u32(0x05dc1207, 1), auth, digest))
    for digest in 0, 16, 48, 64:
        options = 0x613 if digest else 0x213
        hello = ospf3(1, u32(1, options, 0x10028, 0, 0, 2, 3), digest)
        link_lsa = u32(8, 0, 1, 0, 44, 0) + bytes(20)
        yield seed(ipv6(hello))
        yield seed(ipv6(ospf3(2, u32(options, 0x05dc0007, 1), digest)))
        yield seed(ipv6(ospf3(4, u32(1) + link_lsa, digest)))
        yield seed(ipv6(u32(89 << 24 | 24, 7) + hello[24:], 44),
                   ipv6(u32(89 << 24 | 1, 7) + hello[:24], 44))


def ospf_gate_seeds():
    """Router 2 is held, released, adjacent, dropped and forgotten."""
    def packet(instance, digest, router, kind, *more):
        if instance is None:
            body = (u32(0xffffff00, 0x10201, 40, 0, 0, *more) if kind == 1 else
                    u32(0x05dc0207, 1))
            return ospf2(kind, body, 2 * bool(digest), digest, router)
        options = 0x513 if digest else 0x113
        body = {1: u32(1, options, 0x10028, 0, 0, *more),
                2: u32(options, 0x05dc0007, 1),
                4: u32(1, 8, 0, router, 0, 44, 0, 0xc0000202, 0, 0, 0, 0)}[kind]
        return ipv6(ospf3(kind, body, digest, router, instance), router=router)

    for instance, digest, lls in itertools.product((None, 0, 64), (0, 20), (1, 15)):
        def we(*words):
            return b"\1\1" + counted(packet(instance, digest, 1, *words), 1)

        def it(*words):
            return bytes([0, lls]) + counted(packet(instance, digest, 2, *words), 1)

        carrier = bytes([2, instance is not None])
        yield b"".join([we(1), it(1), it(1, 1), it(2), b"\3\x19", carrier, we(1, 2),
                        we(2), carrier, it(4), b"\3\6", carrier, b"\4\xff"])
        # The daemon begins to speak LLS itself.
        yield we(1) + it(1) + b"\1\x0f" + we(1)[2:]


def tlv_seeds():
    yield b"\0\4" + tlv(1032, u32(1, 0, 2))
    yield b"\1\xff\x14" + counted(u32(*range(1, 64)), 1)
    yield b"\2\1" + tlv(11, u32(1, 2))


def bgp_seeds():
    nodes = [bgp.node("10.0.0.1"), bgp.node(bytes(6), 2), bgp.node(bytes(7), 1),
             bgp.node(bytes(8), 6)]
    attrs = tlv(1024, b"\0") + bgp.node_tlvs(
        1, 2, name=b"r1", ids=("2001:db8::1", "10.0.0.1"))
    more = [bgp.attribute(flags, kind, u32(9)) for flags, kind in (
        (0x80, 4), (0x40, bgp.LOCAL_PREF), (0x80, bgp.ORIGINATOR_ID))]
    path = b"\2\1" + u32(65001)
    for node, item in zip(itertools.cycle(nodes), bgp.tlvs(attrs)):
        yield b"\x20" + counted(node[4:], 1) + tlv(*item)
    yield b"\x20\0" + bgp.node_tlvs(name=b"a" * 255, ids=["10.0.0.1"] * 9)
    for options, messages in (
            (0, [bgp.open_message(), bgp.message(bgp.KEEPALIVE),
                 bgp.message(bgp.NOTIFICATION, b"\6\2")]),
            (0, [bgp.announce(nodes[0], attrs, *more), bgp.withdraw(nodes[0])]),
            (0x10, [bgp.announce(nodes[0], attrs)] * 3),
            (6, [bgp.announce(b"".join(nodes), attrs, path=path)]),
            (10, [bgp.announce(nodes[1], b"",
                               bgp.attribute(0xc0, bgp.AS4_PATH, path))])):
        yield bytes([options]) + b"".join(messages)
        yield bytes([options | 1]) + b"".join(
            message[18:19] + counted(message[19:], 2) for message in messages)


def vty_seeds():
    config = ("bfd\n profile p\n  shutdown\n exit\n peer 10.0.0.2 multihop vrf red\n  profile p\n"
              " peer ::2 bfd-mode sbfd-init bfd-name n multihop remote-discr 7\n")
    for peer in ('"multihop":true,"peer":"10.0.0.2","vrf":"red","status":"up"',
                 '"multihop":true,"peer":"::2","bfd-name":"n"',
                 '"peer":"::3","interface":"e0","authentication":{"configured":true}'):
        yield f'\7{config}\0[\n {{"id":1,{peer}}},\n {{"peer":"::9"}}\n]\n'.encode()


def frr_seeds():
    for message in (
            dplane.message(dplane.ECHO_REQUEST, bytes(16)),
            dplane.message(dplane.ASK_COUNTERS, u32(1)),
            dplane.message(99, bytes(200)),
            dplane.session(1, "192.0.2.1", dev="eth0", flags=dplane.ECHO),
            dplane.session(1, "2001:db8::1", "2001:db8::2", flags=dplane.MULTIHOP),
            dplane.session(1, "192.0.2.1", kind=dplane.DELETE)):
        yield b"\6" + message * 2


def http_seeds():
    yield b"GET /metrics?a HTTP/1.1\r\nHost: a\r\n\r\n"
    yield b"HEAD / HTTP/1.0\n\n"
    yield b"a" * 8200


NEIGHBOR = "bgp-ls neighbor 192.0.2.9 remote-as 1 local-as 1 router-id 1.1.1.1"
CONFIGS = [
    "\ufeffinterface eth0 xdp native # caf\u00e9\r\ndiscriminator 0x10\r\n",
    "discriminator 10.0.0.1 state admin-down\ndiscriminator 456\n",
    "allow 192.0.2.0/24\nallow ::1\nalert 2001:db8::/32 codes discover, trace\n",
    "reflector min-rx 0.5 ms echo-rx off rate-limit 10\n",
    "reflector auth keyed-md5 key 1 hex 00ff\n",
    "session peer 192.0.2.2 dev eth0 tx 10ms rx 1s multiplier 3 dscp 8 cpi on\n"
    "session peer fe80::2 dev eth0 passive demand poll-interval 5s admin-down\n",
    "session peer 192.0.2.2 echo-tx 5ms echo-rx off echo-source 192.0.2.7\n",
    "session peer 2001:db8::2 local 2001:db8::1 multihop vrf red min-ttl 250\n",
    "session peer 192.0.2.2 sbfd 456 labels 100/200 via 192.0.2.3 dev eth0\n"
    "session peer 192.0.2.2 sbfd discover trace\n",
    'session peer 192.0.2.2 auth simple key 1 ascii "a\\"#" key 2 hex 01 send-id 2\n',
    "session peer 192.0.2.2 auth meticulous-sha1 key-file k\n"
    "%%\nkey 1 ascii s3cr3t\nsend-id 1\n",
    "ospf eth0 strict tx 50ms hold-down 2s dampening 9s auth md5 key 1 ascii a\n"
    "ospf eth1 plain bfd-auth keyed-sha1 key 1 ascii b\n",
    "ospf eth0 strict-only auth hmac-sha256 key-file k\n%%\nkey 1 ascii s3cr3t\n",
    "frr /run/frr/dplane.sock stale-time 10s user frr\n",
    "metrics address ::1 port 9000 max-sessions 10\n",
    f"{NEIGHBOR} local 192.0.2.1 active port 1790 hold-time 9s keepalive 3s\n"
    "bgp-ls neighbor 2001:db8::9 remote-as 2 passive local-port 9 max-nodes 5"
    " connect-retry 2s password ascii a\n",
    f"{NEIGHBOR}\nbgp-ls node name r1 protocol isis-l2 as none area 0.0.0.1"
    " bgp-ls-id 1 instance 0x1 igp-router-id 1920.0000.2001 router-id ::2\n",
    f"{NEIGHBOR}\nmesh 10.0.0.0/8 tx 50ms max-sessions 9 stale-time 1s vrf red\n"
    "mesh ::/0 local 2001:db8::1 auth simple key 1 ascii a\n",
]


def config_seeds():
    def repeat(words, count):
        return "".join(words.format(number) for number in range(count))

    # Mutation alone is slow to count up to a limit, so these are just past one.
    too_much = [
        "session peer 192.0.2.2 sbfd 1 labels 16" + repeat("/2{}", 8),
        "reflector auth simple" + repeat(" key {} hex 01", 9),
        "ospf eth0 plain auth md5" + repeat(" key {} hex 01", 17),
        "ospf eth0 plain auth hmac-sha1 key 1 ascii " + "a" * 256,
        "bgp-ls node" + repeat(" router-id ::1{}", 9),
        "interface " + "a" * 16, "a " * 129, "a" * 4096]
    return (text.encode() for text in CONFIGS + too_much)


def config_words():
    """Taken from the parsers, so that a new keyword is fuzzed from the start."""
    words = set()
    for source in pathlib.Path(TOP, "user").rglob("*.c"):
        text = source.read_text()
        if source.parent.name != "sbfdctl" and (
                "words_" in text or "struct keyword" in text or
                source.name == "names.c"):
            words.update(re.findall(r'"([a-z][a-z0-9-]*)"', text))
    return sorted(words)


def write(target, directory):
    """Return libFuzzer's arguments."""
    seeds = pathlib.Path(directory, "seeds")
    seeds.mkdir(parents=True, exist_ok=True)
    for number, seed in enumerate(globals()[f"{target}_seeds"]()):
        (seeds / str(number)).write_bytes(seed)
    if target != "config":
        return [str(seeds)]
    words = pathlib.Path(directory, "words")
    words.write_text("".join(f'" {word} "\n' for word in config_words()))
    return [str(seeds), f"-dict={words}"]


if __name__ == "__main__":
    print(*write(*sys.argv[1:]), sep="\n")
