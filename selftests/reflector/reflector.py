#!/usr/bin/python3
# SPDX-License-Identifier: GPL-2.0
"""The reflector's answers, from XDP in both modes and from the slow path.

    FAR --- a  eth0 ------------ eth0  b --- BEYOND
            packet socket              sbfdd
"""

import random
import time

from lib import Capture, Link, Netns, bfd, case, eq, main, wait_until
from lib.inet import SPORT, datagram, ethernet
from lib.reflect import (BEYOND, DISCR, FAR, LSP_END, PATHS, XDP_PASS, XDP_TX,
                         Bench, Program, reply_to)

FAMILIES = 4, 6


@case(xdp=PATHS)
def reply_fields(xdp):
    b = Bench(xdp, f"discriminator {DISCR}\n"
              "discriminator 10.0.0.1 state admin-down\n"
              "reflector min-rx 25ms\n")
    plain = bfd.probe(DISCR, my_disc=0xdeadbeef, multiplier=7, min_tx=12345,
                      min_rx=99, min_echo_rx=98)
    b.b.ns.ip("addr add 203.0.113.1/32 dev lo", "addr add 2001:db8:9::1 dev lo")
    for family, loopback in (4, "203.0.113.1"), (6, "2001:db8:9::1"):
        frame = b.frame(family, plain, src=FAR[family], dst=loopback, ttl=3,
                        tos=0xc1, sport=3784)
        reply = b.answered(frame)
        eq((reply.src, reply.dst, reply.sport, reply.dport, reply.ttl,
            reply.tos), (loopback, FAR[family], 7784, 3784, 255, 0xc0))
        eq(reply.data[:12], frame[6:12] + frame[:6], "MAC addresses")
        eq(reply.bfd, reply_to(plain, min_rx=25000))

        for change in ({"poll": True}, {"final": True}, {"cpi": True},
                       {"state": bfd.DOWN}, {"state": bfd.ADMIN_DOWN},
                       {"diag": 29}, {"diag": 31}):
            probe = plain.replace(**change)
            eq(b.answered(b.frame(family, probe, ttl=1)).bfd,
               reply_to(probe, min_rx=25000), str(change))
        for size in 1, 2, 63, 64, 65, 1001, 1400:
            padded = bytes(plain) + random.Random(size).randbytes(size)
            eq(b.answered(b.frame(family, padded)).payload,
               bytes(reply_to(plain, min_rx=25000)), f"{size} more bytes")
        probe = plain.replace(your_disc=0x0a000001)
        eq(b.answered(b.frame(family, probe)).bfd,
           reply_to(probe, min_rx=25000, state=bfd.ADMIN_DOWN,
                    diag=bfd.DIAG_ADMIN_DOWN))

    b.answered(b.frame(4, check=0))
    b.answered(b.frame(4) + b"trailer")
    reply = b.answered(b.frame(6, src="fe80::1", dst="fe80::2"))
    eq((reply.src, reply.dst), ("fe80::2", "fe80::1"))
    eq(b.answered(b.frame(6, dst="fe80::2")).src, "fe80::2")


@case(xdp=("native", None))
def tshark_decodes(xdp):
    b = Bench(xdp)
    probe = bfd.probe(DISCR, poll=True, my_disc=9)
    b.exchange(*(b.frame(family, probe, **how) for family in FAMILIES
                 for how in ({}, {"dst": LSP_END[family], "ttl": 1,
                                  "labels": [(0, 255)]})))
    rows = b.capture.tshark(
        "udp.srcport == 7784 && !icmp && !icmpv6", "udp.checksum.status",
        "ip.checksum.status", "bfd.sta", "bfd.flags.f", "bfd.flags.d",
        "bfd.my_discriminator", "bfd.your_discriminator", "_ws.expert",
        options=["-d", "udp.port==7784,bfd"])
    eq(sorted(tuple(row.values()) for row in rows),
       [("1", ip_check, "0x03", "1", "0", "0x000001c8", "0x00000009", "")
        for ip_check in ("", "", "1", "1")])


@case
def checksum_is_never_zero():
    """RFC 8200 section 8.1: a sum of zero is sent as all ones."""
    b = Bench()
    probe = bfd.probe(DISCR, min_tx=0)
    check = b.answered(b.frame(6, probe)).data[60:62]
    probe = probe.replace(min_tx=int.from_bytes(check, "big"))
    eq(b.answered(b.frame(6, probe)).data[60:62], b"\xff\xff")


@case(xdp=PATHS, offload=(True, False))
def from_a_socket(xdp, offload):
    """Field case 14, with a router behind a that must finish the checksum"""
    b = Bench(xdp)
    b.a.ns.sysctl("net.ipv4.ip_forward", 1)
    b.a.ns.sysctl("net.ipv6.conf.all.forwarding", 1)
    far = Link(Netns("far"), b.a.ns, subnet=1)
    far.b.ns.offload(far.b.dev, tx=False)
    for end in far.a, b.a:
        end.ns.offload(end.dev, tx=offload)
    far.a.ns.ip(f"route add default via {far.b.ip4}",
                f"route add default via {far.b.ip6}")
    b.b.ns.ip(f"route add {far.a.ip4} via {b.a.ip4}",
              f"route add {far.a.ip6} via {b.a.ip6}")
    b.counted()
    probe = bfd.probe(DISCR)
    for family in FAMILIES:
        for end in b.a, far.a:
            sock = end.ns.udp(end.addr[family])
            sock.sendto(bytes(probe), (b.b.addr[family], bfd.SBFD_PORT))
            eq(bfd.parse(sock.recv(99)), reply_to(probe))
    eq(b.counted(), {f"{b.path} replies": 4})


@case(xdp=PATHS)
def discards(xdp):
    b = Bench(xdp)
    good = bfd.probe(DISCR)
    b.b.ns.ip("route add blackhole 192.0.2.66",
              "route add prohibit 2001:db8:f::66")
    for family in FAMILIES:
        for reason, change in (
                ("malformed", {"version": 0}), ("malformed", {"version": 2}),
                ("malformed", {"length": 23}), ("malformed", {"length": 25}),
                ("malformed", {"multiplier": 0}), ("malformed", {"my_disc": 0}),
                ("malformed", {"multipoint": True}),
                ("malformed", {"auth": True}),
                ("demand-clear", {"demand": False}),
                ("unknown-discriminator", {"your_disc": DISCR + 1}),
                ("alert-refused", {"your_disc": 0, "diag": 29})):
            b.discarded(b.frame(family, good.replace(**change)), reason)
        b.discarded(b.frame(family, good.signed(bfd.SIMPLE, b"x")), "bad-auth")
        b.discarded(b.frame(family, sport=7784), "bad-port")
        b.discarded(b.frame(family, bytes(good)[:23]), "malformed", "slow-path")
    for source in ("203.0.113.9", "192.0.2.66", "2001:db8:9::9",
                   "2001:db8:f::66"):
        b.discarded(b.frame(6 if ":" in source else 4, src=source), "martian")
    for target in "10.0.0.255", "255.255.255.255", "224.0.0.1", "ff02::1":
        b.discarded(b.frame(6 if ":" in target else 4, dst=target, ttl=1),
                    "martian", "slow-path")

    # The kernel drops these before the slow path could count them.
    b.b.ns.ip(f"route add default via {b.a.ip4}",
              f"route add default via {b.a.ip6}")
    for reason, frame in (
            ("bad-checksum", b.frame(4, check=1)),
            ("bad-checksum", b.frame(6, check=1)),
            ("bad-checksum", b.frame(6, check=0)),
            ("bad-checksum", b.frame(4, bytes(good) + bytes(99))[:-1] + b"\1"),
            *(("martian", b.frame(4, src=source)) for source in
              ("224.0.0.5", "255.255.255.255", "10.0.0.255", "0.0.0.0",
               "127.0.0.1", b.b.ip4)),
            *(("martian", b.frame(6, src=source)) for source in
              ("ff02::1", "::", "::1", "::ffff:10.0.0.1", "fe80::2"))):
        replies, counted = b.exchange(frame)
        eq(replies, [], f"replies to {frame.hex()}")
        if xdp:
            eq(counted, {f"xdp {reason}": 1}, f"verdict on {frame.hex()}")


@case(family=FAMILIES)
def warm_path_checks_every_bit(family):
    """A probe on a cached path takes a shortcut, which must skip no check."""
    b = Bench()
    program, frame = Program(b), b.frame(family)
    b.stats()
    # No check reads the source MAC, or the IPv6 class, flow and hop limit.
    free = {*range(6, 12), *((14, 15, 16, 17, 21) if family == 6 else ())}
    for offset in set(range(len(frame))) - free:
        for bit in range(8):
            eq(program.run(frame)[0], XDP_TX)
            changed = bytearray(frame)
            changed[offset] ^= 1 << bit
            assert program.run(bytes(changed))[0] != XDP_TX, (offset, bit)


@case(xdp=PATHS)
def allow_list(xdp):
    b = Bench(xdp, f"discriminator {DISCR}\nallow 192.0.2.0/29\n")
    b.answered(b.frame(4, src="192.0.2.7"))
    for family, source in (4, "192.0.2.8"), (4, None), (6, FAR[6]):
        b.discarded(b.frame(family, src=source), "not-allowed")

    b.agent.ctl("allow add 2001:db8:f::/64")
    b.answered(b.frame(6, src=FAR[6]))
    b.agent.ctl("allow del 192.0.2.0/29")
    b.discarded(b.frame(4, src="192.0.2.7"), "not-allowed")
    b.agent.ctl("allow del 2001:db8:f::/64")
    b.answered(b.frame(4))


@case
def left_to_the_slow_path():
    b = Bench()
    other = Link(b.a.ns, b.b.ns, subnet=1)
    for family in FAMILIES:
        b.answered(b.frame(family, options=True), "slow-path")

        # No neighbour: the slow path finds it, and XDP takes over.
        b.b.ns.ip(f"neigh del {b.a.addr[family]} dev eth0")
        b.answered(b.frame(family), "slow-path")
        wait_until(lambda: b.exchange(b.frame(family))[1] == {"xdp replies": 1},
                   "XDP to answer")

        elsewhere = Capture(b.a.ns, "eth1")
        b.b.ns.ip(f"route add {FAR[family]} via {other.a.addr[family]}")
        b.counted()
        b.send(b.frame(family, src=FAR[family]))
        elsewhere.wait(sport=bfd.SBFD_PORT, src=b.b.addr[family])
        eq(b.counted(), {"slow-path replies": 1})

    b.b.ns.sysctl("net.ipv4.ip_forward", 0)
    b.b.ns.sysctl("net.ipv6.conf.all.forwarding", 0)
    for family in FAMILIES:
        b.answered(b.frame(family), "slow-path")
        b.discarded(b.frame(family, bfd.probe(1)), "unknown-discriminator")
        b.b.ns.sysctl(f"net.ipv{family}.conf.eth0.forwarding", 1)
        b.answered(b.frame(family), "xdp")


@case(family=FAMILIES)
def cached_path_follows_changes(family):
    b = Bench()
    ip, far, near = b.b.ns.ip, FAR[family], b.a.addr[family]
    frame = b.frame(family, src=far)

    b.answered(frame)
    before = b.stats()["xdp"]["route-lookups"]
    eq(b.exchange(*[frame] * 50)[1], {"xdp replies": 50})
    assert b.stats()["xdp"]["route-lookups"] - before < 25, "no cache"

    for what in f"route %s blackhole {far}", f"rule %s to {far} prohibit", \
            f"rule %s to {far} iif lo prohibit":
        b.b.ns.run(f"ip -{family} {what % 'add'}")
        b.discarded(frame, "martian", "slow-path" if "iif" in what else "xdp")
        b.b.ns.run(f"ip -{family} {what % 'del'}")
        b.answered(frame)

    for selector in "dsfield 0x10", f"dport {SPORT}":
        b.b.ns.run(f"ip -{family} rule add {selector} prohibit")
        eq(b.exchange(b.frame(family, src=far, tos=0x10))[0], [], selector)
        b.b.ns.run(f"ip -{family} rule del {selector} prohibit")

    ip(f"neigh replace {near} lladdr 02:00:00:00:00:77 dev eth0")
    eq(b.answered(frame).data[:6].hex(), "020000000077")

    extra = {4: "203.0.113.1", 6: "2001:db8:9::1"}[family]
    ip(f"addr add {extra} dev lo")
    b.answered(b.frame(family, dst=extra))
    ip(f"addr del {extra}/{32 if family == 4 else 128} dev lo")
    b.ignored(b.frame(family, dst=extra))

    ip("link set eth0 address 02:00:00:00:00:88")
    b.ignored(frame)


@case
def silent_next_hop_is_checked():
    """Replies that pass the neighbour cache by must not keep a dead entry."""
    b = Bench()
    b.b.ns.sysctl("net.ipv4.neigh.eth0.delay_first_probe_time", 0)
    b.b.ns.ip(f"route add {FAR[4]} via 10.0.0.9",
              "neigh add 10.0.0.9 lladdr 02:00:00:00:00:99 nud stale dev eth0")
    b.answered(b.frame(4, src=FAR[4]))
    wait_until(lambda: b.b.ns.ip_json("neigh show 10.0.0.9")[0]["state"] !=
               ["STALE"], "the kernel to check the next hop")


@case(xdp=("native", "generic"))
def transit_is_untouched(xdp):
    b = Bench(xdp)
    bad_header = bytearray(b.frame(4))
    bad_header[24] ^= 1
    b.ignored(bytes(bad_header), b.frame(4, fragment=0x2000), *(
        frame for family in FAMILIES for frame in (
            b.frame(family, dst=BEYOND[family]),
            b.frame(family, dst=BEYOND[family], ttl=2),
            b.frame(family, dst=BEYOND[family], dport=3785),
            b.frame(family, dst=LSP_END[family], ttl=1, labels=[(99, 2)]),
            b.frame(family, dst=LSP_END[family], labels=[(0, 9), (99, 9)]),
            b.frame(family, dport=7785), b.frame(family, dport=3784),
            b"\2\0\0\0\0\1" + b.frame(family)[6:])))


@case
def foreign_frames_come_out_the_same():
    b = Bench(config=f"discriminator {DISCR}\nreflector echo-rx 1ms\n")
    program, rng = Program(b), random.Random(1)
    for _ in range(20000):
        family = rng.choice(FAMILIES)
        frame = bytearray(b.frame(
            family, bfd.probe(DISCR + 1), dst=BEYOND[family],
            ttl=rng.choice((0, 1, 2, 255)),
            dport=rng.choice((7784, 7784, 3784, 3785, 4784, 53)),
            tags=[(0x8100, 5)] * rng.choice((0, 0, 0, 1, 2, 3)),
            labels=[(rng.choice((0, 2, 99)), rng.choice((1, 255)))
                    for _ in range(rng.choice((0, 0, 0, 1, 2, 12)))]))
        for _ in range(rng.randrange(3)):
            frame[rng.randrange(len(frame))] = rng.randrange(256)
        frame = bytes(frame[:rng.randrange(14, 4 * len(frame))])
        eq(program.run(frame), (XDP_PASS, frame))


@case
def both_paths_agree():
    config = (f"discriminator {DISCR}\ndiscriminator 7 state admin-down\n"
              "allow 192.0.2.0/25\nallow 203.0.113.0/24\nallow 2001:db8:f::/64\n"
              "allow 2001:db8:9::/64\nalert 192.0.2.0/28 codes trace\n"
              "alert 192.0.2.7\nalert 2001:db8:f::/64 codes discover\n")
    b, rng = Bench(config=config), random.Random(2)
    sources = {4: [FAR[4], "192.0.2.9", "192.0.2.99", "192.0.2.200",
                   "203.0.113.9"],
               6: [FAR[6], FAR[6], b.a.ip6, "2001:db8:9::9"]}

    def generate(number):
        family = rng.choice(FAMILIES)
        payload = bytearray(bytes(bfd.probe(
            rng.choice((DISCR, DISCR, 7, 8, 0, 0)), my_disc=number,
            diag=rng.choice((0, 1, 29, 30, 31)), state=rng.randrange(4),
            poll=rng.random() < .3, min_tx=rng.getrandbits(32))))
        if rng.random() < .3:
            payload[rng.randrange(4)] ^= 1 << rng.randrange(8)
        payload += rng.randbytes(rng.choice((0, 0, 3, 200)))
        return b.frame(family, payload, src=rng.choice(sources[family]),
                       tos=rng.randrange(256), sport=SPORT + number,
                       **rng.choice((
                           {}, {}, {"dst": BEYOND[family], "ttl": 1},
                           {"dst": LSP_END[family], "ttl": 1},
                           {"dst": LSP_END[family], "labels": [(0, 9)]},
                           {"dst": LSP_END[family], "labels": [(99, 1)]})))

    def outcome(batch, path):
        replies, counted = b.exchange(*batch)
        eq({name.split()[0] for name in counted}, {path}, "path")
        return (sorted((r.dport, r.src, r.dst, r.ttl, r.tos, r.payload)
                       for r in replies),
                {name.split()[1]: n for name, n in counted.items()})

    batches = [[generate(n) for n in range(1, 51)] for _ in range(40)]
    fast = [outcome(batch, "xdp") for batch in batches]
    b.agent.ctl("capture on")
    for batch, expected in zip(batches, fast):
        eq(outcome(batch, "slow-path"), expected)
    eq({name for _, counted in fast for name in counted},
       {"replies", "malformed", "demand-clear", "not-allowed", "martian",
        "unknown-discriminator", "alert-refused"}, "coverage")


@case(xdp=PATHS)
def end_of_an_lsp(xdp):
    b = Bench(xdp)
    probe = bfd.probe(DISCR)
    for family, null in (4, 0), (6, 2):
        def frame(payload=probe, **how):
            return b.frame(family, payload, src=FAR[family],
                           dst=LSP_END[family], **{"ttl": 1, **how})

        for how in ({}, {"ttl": 254}, {"labels": [(null, 253)]},
                    {"labels": [(null, 9)] * 9}):
            reply = b.answered(frame(**how))
            eq((reply.src, reply.dst, reply.ttl, reply.bfd),
               (b.b.addr[family], FAR[family], 255, reply_to(probe)), str(how))
            b.discarded(frame(bfd.probe(1), **how), "unknown-discriminator")
        b.answered(frame(options=True), "slow-path")
        b.answered(frame(options=True, labels=[(null, 9)]), "slow-path")
        b.discarded(frame(check=1), "bad-checksum")


def time_exceeded(b):
    return b.capture.frames(lambda f: (f.proto, f.payload and f.payload[0]) in
                            ((1, 11), (58, 3)), outgoing=False)


@case(xdp=PATHS)
def ttl_expiry(xdp):
    b = Bench(xdp)
    for end in b.a, b.b:
        end.ns.ip("link set eth0 mtu 2000")
    b.b.ns.sysctl("net.ipv4.icmp_ratelimit", 0)
    b.b.ns.sysctl("net.ipv6.icmp.ratelimit", 0)
    for family in FAMILIES:
        beyond = {"dst": BEYOND[family], "ttl": 1}
        labelled = {"dst": LSP_END[family], "labels": [(99, 1), (98, 255)]}
        for how in beyond, labelled:
            eq(b.answered(b.frame(family, **how)).src, b.b.addr[family])
            if xdp:
                eq(time_exceeded(b), [], "ICMP beside the reply")
        b.ignored(b.frame(family, bfd.probe(1), **labelled),
                  b.frame(family, bfd.probe(1), **beyond))
        wait_until(lambda: time_exceeded(b), "the kernel's usual error")
        b.ignored(b.frame(family, bytes(bfd.probe(1)) + bytes(1900), **beyond))
        wait_until(lambda: time_exceeded(b), "the error for a long probe")

        # Nor is there an error when XDP has to hand the probe over.
        b.b.ns.ip(f"neigh del {b.a.addr[family]} dev eth0")
        b.answered(b.frame(family, **beyond), "slow-path")
        if xdp:
            eq(time_exceeded(b), [], "ICMP beside the reply")


@case(xdp=("native", None))
def alerts(xdp):
    b = Bench(xdp, "discriminator 3 state admin-down\ndiscriminator 9\n"
              f"discriminator {DISCR}\nalert 192.0.2.0/24 codes discover,trace\n"
              "alert 192.0.2.9 codes trace\nalert 2001:db8:f::/64\n")

    def alert(family, code, **how):
        probe = bfd.probe(0, diag=code, state=bfd.DOWN, min_tx=4242)
        return b.frame(family, probe, **{"src": FAR[family], **how})

    def answer(*args, **how):
        reply = b.answered(alert(*args, **how)).bfd
        eq(reply.min_tx, 4242)
        return reply.diag, reply.my_disc, reply.state

    for family in FAMILIES:
        eq(answer(family, 29), (29, 9, bfd.UP))
        eq(answer(family, 30), (30, 0, bfd.UP))
        eq(answer(family, 30, dst=BEYOND[family], ttl=1), (30, 0, bfd.UP))
        for code in 0, 7, 28:
            eq(answer(family, code), (31, 0, bfd.UP))
        b.discarded(alert(family, 31), "alert-refused")
        b.discarded(alert(family, 30, src=None), "alert-refused")
    eq(answer(4, 29, src="192.0.2.9"), (31, 0, bfd.UP))

    b.agent.ctl("discriminator del 9")
    eq(answer(4, 29), (29, DISCR, bfd.UP))
    b.agent.ctl(f"discriminator del {DISCR}")
    eq(answer(4, 29), (29, 3, bfd.ADMIN_DOWN))
    b.agent.ctl("discriminator del 3")
    eq(answer(4, 29), (31, 0, bfd.UP))
    b.agent.ctl("alert set 192.0.2.0/24 codes discover")
    eq(answer(4, 30), (31, 0, bfd.UP))


@case
def authentication():
    b = Bench()
    probe = bfd.probe(DISCR)
    for kind, name in enumerate(("simple", "keyed-md5", "meticulous-md5",
                                 "keyed-sha1", "meticulous-sha1"), 1):
        b.reload(f"discriminator {DISCR}\nreflector auth {name} "
                 "key 1 ascii a-longer-secret key 2 ascii two\n")
        for family in FAMILIES:
            # Any sequence number will do, and comes back (RFC 7880 11).
            for key in (b"two", 2, 99), (b"a-longer-secret", 1, 5):
                reply = b.answered(b.frame(family, probe.signed(kind, *key)),
                                   "slow-path")
                eq(reply.bfd, reply_to(probe).signed(kind, *key))
            for wrong in (kind, b"owt", 2), (kind, b"two", 3), \
                    (kind % 5 + 1, b"two", 2):
                b.discarded(b.frame(family, probe.signed(*wrong)), "bad-auth",
                            "slow-path")
            b.discarded(b.frame(family, probe), "bad-auth")
    assert "secret" not in b.agent.ctl("reflector show").stdout + b.agent.log()


@case(xdp=("native", None))
def rate_limit(xdp):
    b = Bench(xdp, f"discriminator {DISCR}\nreflector rate-limit 5\n")
    for family in FAMILIES:
        began = time.monotonic()
        replies, counted = b.exchange(*[b.frame(family)] * 50)
        most = 5 + 5 * (time.monotonic() - began)
        assert 5 <= len(replies) <= most, f"{len(replies)} replies"
        eq(counted.get(f"{b.path} rate-limited", 0), 50 - len(replies))
        b.answered(b.frame(family, src=FAR[family]))
    b.agent.ctl("reflector set rate-limit off")
    eq(b.exchange(*[b.frame(4)] * 50)[1], {f"{b.path} replies": 50})


@case(xdp=PATHS)
def echo(xdp):
    b = Bench(xdp, f"discriminator {DISCR}\nreflector echo-rx 10ms\n")
    for family in FAMILIES:
        eq(b.answered(b.frame(family)).bfd.min_echo_rx, 10000)
        own = b.a.addr[family]
        how = {"dport": bfd.ECHO_PORT, "payload": bfd.probe(DISCR)}
        _, counted = b.exchange(b.frame(family, dst=own, **how))
        eq(counted, {"xdp echo-looped": 1} if xdp else {})
        back, = b.capture.wait(dport=bfd.ECHO_PORT, outgoing=False)
        eq(back.data, ethernet(*reversed(b.macs),
                               datagram(own, own, ttl=254, **how)))
        b.ignored(b.frame(family, **how))

    # The kernel would forward them, and a neighbour's session depends on it.
    b.agent.ctl("reflector set rate-limit 1")
    b.exchange(*[b.frame(4, dst=b.a.ip4, **how)] * 20)
    b.capture.wait(20, dport=bfd.ECHO_PORT, outgoing=False)


main()
