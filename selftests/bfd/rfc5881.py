#!/usr/bin/python3
# SPDX-License-Identifier: GPL-2.0
"""BFD over IP on the wire: one hop (RFC 5881), the echo function, and several
hops (RFC 5883). A case begins with its section.

    module  eth0 ------------ eth0  scripted peer
    module  eth0 -- router -- eth1  scripted peer
"""

import re
import socket
import types

from lib import Capture, Link, Netns, bfd, case, eq, holds, main, wait_until
from lib.bfd import DOWN, INIT, UP
from lib.family import MS, SECOND, Family, preload
from lib.inet import datagram
from lib.scripted import Injector, Peer, Routed, Wire, has, paced, verdict

UDP_SEGMENT = 103

BOTH = (4, 6)
FAST = {"tx": 100 * MS, "rx": 100 * MS}
ELSEWHERE = {4: "192.0.2.1", 6: "2001:db8:ff::1"}
STRANGER = {4: "10.0.0.9", 6: "2001:db8:1::9"}


@case
def s2_a_session_for_each_protocol():
    w = Wire(4).up()
    six = w.family.add(peer=w.link.b.ip6, params=FAST)
    peer = Peer(w.link.b.ns, w.link.b.ip6, w.link.a.ip6)
    eq(verdict(six, lambda: peer.send(your_disc=w.session.id)), "no-session",
       "the IPv4 session's discriminator over IPv6")
    peer.handshake()
    peer.sync(state=DOWN)
    eq(six["state"], "down")
    w.session.never_fell()


@case(family=BOTH)
def s3_bound_to_the_interface(family):
    w = Wire(family).up()
    other = Injector(Link(w.link.a.ns, w.link.b.ns, 1))
    down = datagram(w.theirs, w.ours, w.peer.packet.replace(state=DOWN, your_disc=0))
    eq(verdict(w.session, lambda: other.send(down)), "no-session", "on another link")
    # RFC 5880 6.3: once it has a discriminator, that alone decides.
    known = datagram(w.theirs, w.ours, w.peer.packet)
    eq(verdict(w.session, lambda: other.send(known)), "accepted", "with the discriminator")
    w.session.never_fell()


@case(family=BOTH)
def s3_bound_to_the_remote_system(family):
    w = Wire(family).up()
    down = datagram(STRANGER[family], w.ours, w.peer.packet.replace(state=DOWN, your_disc=0))
    eq(verdict(w.session, lambda: Injector(w.link).send(down)), "no-session")
    w.session.never_fell()


@case(family=BOTH)
def s4_ports(family):
    """Field case 1."""
    link = Link(Netns("a"), Netns("b"))
    link.a.ns.sysctl("net.ipv4.ip_local_port_range", "32768 40000")
    peer = Peer(link.b.ns, link.b.addr[family], link.a.addr[family])
    module = Family(link.a.ns)
    session = module.add(peer=peer.address, params=FAST)
    port = peer.expect().sport
    assert 49152 <= port <= 65535, port
    has(session.get(), source_port=port)

    has(peer.handshake(), sport=port)
    session.set(tx=200 * MS, dscp=1)
    has(peer.settle(min_tx=200 * MS), sport=port)
    link.a.ns.ip("link set eth0 down", "link set eth0 up",
                 f"addr add {link.a.ip6}/64 dev eth0 nodad")
    has(peer.expect(state=DOWN), sport=port)

    others = [module.do("session-new", peer=f"10.0.0.{n}", params={"passive": 1})["source-port"]
              for n in range(10, 30)]
    eq(len({port, *others}), 21, "distinct ports")
    assert min(others) >= 49152, others


@case(family=BOTH)
def s4_udp_and_ip_checks(family):
    w = Wire(family).up()
    wire = Injector(w.link)

    def outcome(dst=w.ours, **how):
        packet = datagram(w.theirs, dst, w.peer.packet, **how)
        return verdict(w.session, lambda: wire.send(packet))

    def refused_by_udp(what, **how):
        def errors():
            with w.link.a.ns, open("/proc/thread-self/net/snmp" + "6" * (family == 6)) as file:
                return int(re.search(r"Udp6InErrors\s+(\d+)|Udp: \d+ \d+ (\d+)",
                                     file.read()).group(1 + (family == 4)))
        before, accepted = errors(), w.session.count("rx-packets")
        wire.send(datagram(w.theirs, w.ours, w.peer.packet, **how))
        wait_until(lambda: errors() == before + 1, f"UDP to count {what}")
        eq(w.session.count("rx-packets"), accepted, what)

    right = datagram(w.theirs, w.ours, w.peer.packet)[-26:-24]
    eq(outcome(), "accepted")
    refused_by_udp("a wrong checksum", check=0x1234 if right != b"\x12\x34" else 1)
    eq(outcome(check=0), "accepted" if family == 4 else "bad-packet", "no checksum")
    eq(w.family.info()["zero-checksum"], int(family == 6), "field case 38")
    refused_by_udp("UDP longer than IP", udp_length=40)
    eq(verdict(w.session, lambda: w.peer.send(bytes(w.peer.packet)[:-1])), "bad-packet",
       "UDP shorter than BFD")
    eq(outcome(sport=1024), "accepted", "the peer's source port is its own business")
    eq(outcome(options=True), "accepted", "options")
    eq(outcome("10.0.0.255" if family == 4 else "ff02::1"), "bad-packet", "sent to all")
    w.session.set(zero_checksum=1)
    eq(outcome(check=0), "accepted", "no checksum, where that is allowed")
    w.session.never_fell()


@case(family=BOTH)
def s4_packets_that_offload_has_joined(family):
    w = Wire(family).up()
    before = w.session.count("rx-packets")
    w.peer.out.setsockopt(socket.IPPROTO_UDP, UDP_SEGMENT, 24)
    w.peer.send(bytes(w.peer.packet) * 2 + bytes(w.peer.packet.replace(state=DOWN)))
    has(w.session.wait(state="down")["stats"], rx_packets=before + 3)


@case(family=BOTH)
def s4_dscp(family):
    w = Wire(family).up()
    has(w.peer.expect(), tos=48 << 2)
    for dscp in 46, 0:
        w.session.set(dscp=dscp)
        has(w.peer.sync(), tos=dscp << 2)


@case(family=BOTH)
def s5_ttl(family):
    """Field case 9."""
    w = Wire(family)
    has(w.peer.expect(), ttl=255)
    eq(w.verdict(ttl=254), "bad-ttl", "the first packet")
    has(w.up().peer.expect(), ttl=255)
    for ttl in 254, 1:
        eq(w.verdict(state=DOWN, ttl=ttl), "bad-ttl")
    w.session.never_fell()


@case(family=BOTH)
def s6_no_route_leads_off_the_link(family):
    w = Wire(family).up()
    other = Link(w.link.a.ns, w.link.b.ns, 1)
    w.link.a.ns.ip(f"route add {w.theirs} via {other.b.addr[family]}")
    detour = Capture(other.b.ns, other.b.dev)
    w.peer.sync()
    w.peer.take(5, src=w.ours, ttl=255)
    eq(detour.frames(dport=bfd.PORT), [], "packets on the routed link")


@case(family=BOTH)
def s6_source_is_on_the_subnet(family):
    w = Wire(family)
    theirs, ours, length = {4: ("10.9.0.2", "10.9.0.1", 24),
                            6: ("2001:db8:99::2", "2001:db8:99::1", 64)}[family]
    w.link.a.ns.ip(f"addr add {ours}/{length} dev eth0 nodad")
    w.link.b.ns.ip(f"addr add {theirs}/{length} dev eth0 nodad")
    peer = Peer(w.link.b.ns, theirs, ours)
    w.family.add(peer=theirs, params=FAST)
    has(peer.handshake(), src=ours)
    has(w.peer.handshake(), src=w.ours)


@case(family=BOTH)
def s6_point_to_point_takes_any_source(family):
    link = Link(Netns("a"), Netns("b"))
    net, length = {4: ("10.9.0.", 24), 6: ("2001:db8:99::", 64)}[family]
    for end, far, hosts in (link.a, link.b, [1]), (link.b, link.a, [2, 3, 4]):
        end.ns.ip(f"link add gre1 type gre local {end.ip4} remote {far.ip4} ttl 64",
                  *(f"addr add {net}{host}/{length} dev gre1 nodad" for host in hosts),
                  "link set gre1 up")
    peer, second, third = (Peer(link.b.ns, f"{net}{host}", f"{net}1") for host in (2, 3, 4))
    session = Family(link.a.ns).add(peer=peer.address, ifname="gre1", params=FAST)

    second.say()
    peer.expect(state=INIT)
    third.say(state=UP, your_disc=session.id)
    peer.expect(state=UP)
    # It goes on sending to the address that it was given.
    peer.take(3, state=UP)
    eq(second.drain() + third.drain(), [], "packets to the other addresses")


def echoes(capture, count):
    frames = capture.wait(count, dport=bfd.ECHO_PORT, outgoing=False)
    return [types.SimpleNamespace(**{**vars(f), "time": f.time * SECOND}) for f in frames]


def echoing(family, multiplier=60):
    """A session whose echoes a plain Linux router sends back."""
    w = Wire(family, echo_tx=100 * MS, multiplier=multiplier)
    w.link.b.ns.sysctl("net.ipv4.ip_forward", 1)
    w.link.b.ns.sysctl("net.ipv6.conf.all.forwarding", 1)
    return w, Capture(w.link.b.ns, "eth0")


def echoes_cease(w):
    w.peer.sync()
    sent = w.session.count("echo-tx")
    # One may have been on its way out.
    holds(lambda: w.session.count("echo-tx") <= sent + 1, 1, "no more echoes", 0.5)


@case(family=BOTH)
def s4_echo_packets(family):
    """And section 2, and RFC 5880 6.8.3, 6.8.8 and 6.8.9."""
    w, capture = echoing(family)
    w.link.a.ns.sysctl("net.ipv4.conf.all.rp_filter", 1)
    w.up(min_echo_rx=200 * MS)
    has(w.peer.expect(), min_rx=SECOND)
    seen = echoes(capture, 8)
    paced(seen, 200 * MS)
    has(seen[0], src=w.ours, dst=w.ours, ttl=255, tos=48 << 2)
    eq(seen[0].data[:6].hex(":"), w.link.b.ns.mac("eth0"), "the destination MAC")
    has(w.session.wait_more("echo-rx"), echo_interval=200 * MS)

    # A source off the subnet draws no redirect.
    w.link.b.ns.ip(f"route add {ELSEWHERE[family]} via {w.ours}")
    w.session.set(echo_source=ELSEWHERE[family])
    capture.wait(src=ELSEWHERE[family], dst=w.ours, dport=bfd.ECHO_PORT)
    w.session.wait_more("echo-rx")
    w.session.never_fell()


@case
def rfc5880_s6_8_9_echo_only_when_up_and_allowed():
    """And 6.8.6, 6.8.13 and 6.8.16."""
    w, capture = echoing(4)
    w.peer.sync(min_echo_rx=MS)
    w.peer.take(2, state=INIT)
    w.up(min_echo_rx=0).peer.take(5, min_rx=100 * MS)
    eq(capture.frames(dport=bfd.ECHO_PORT), [], "echoes in Init, or unasked")

    w.peer.say(min_echo_rx=MS)
    paced(echoes(capture, 8), 100 * MS)
    for stop, resume in (
            (lambda: w.peer.say(min_echo_rx=0), lambda: w.peer.say(min_echo_rx=MS)),
            (lambda: w.session.set(echo_tx=0), lambda: w.session.set(echo_tx=100 * MS))):
        stop()
        echoes_cease(w)
        w.peer.settle(min_rx=100 * MS)
        resume()
        w.session.wait_more("echo-rx")
    w.session.never_fell()
    w.session.set(admin_down=1)
    echoes_cease(w)


@case(family=BOTH)
def rfc5880_s6_8_5_echo_fails(family):
    w, capture = echoing(family, multiplier=50)
    w.up(min_echo_rx=MS).session.wait_more("echo-rx")
    old = capture.wait(dport=bfd.ECHO_PORT, outgoing=True)[0].data[14:]
    w.link.b.ns.sysctl("net.ipv4.ip_forward", 0)
    w.link.b.ns.sysctl("net.ipv6.conf.all.forwarding", 0)
    wire = Injector(w.link)

    def keep_trying(packet):
        """Neither Control packets nor an old echo stand in for the path."""
        if packet.state == UP:
            w.peer.send()
            wire.send(old)

    has(w.peer.expect(keep_trying, state=DOWN), diag=bfd.DIAG_ECHO_FAILED)
    has(w.session.get(), down_diag="echo-failed", echo_interval=None)


@case(family=BOTH, forwarding=(False, True))
def s4_echo_is_looped(family, forwarding):
    w = Wire(family, echo_rx=50 * MS).up()
    w.link.a.ns.sysctl("net.ipv4.ip_forward", int(forwarding))
    w.link.a.ns.sysctl("net.ipv6.conf.all.forwarding", int(forwarding))
    has(w.peer.expect(), min_echo_rx=50 * MS)
    capture, wire = Capture(w.link.b.ns, "eth0"), Injector(w.link)

    def send(address, text, ttl=255):
        wire.send(datagram(address, address, text, bfd.ECHO_PORT, ttl=ttl))

    send(w.theirs, b"expiring", ttl=1)
    if not forwarding:
        send(STRANGER[family], b"stranger")
    send(w.theirs, b"anything at all")
    back, = echoes(capture, 1)
    eq(back.data[14:], datagram(w.theirs, w.theirs, b"anything at all", bfd.ECHO_PORT, ttl=254))
    wait_until(lambda: w.family.info()["echo-looped"] == 1, "one echo to be counted")

    w.session.set(echo_rx=0)
    has(w.peer.sync(), min_echo_rx=0)
    send(w.theirs, b"unwanted")
    w.peer.sync()
    eq(w.family.info()["echo-looped"], 1, "echoes looped")


@case(family=BOTH)
def an_echo_that_is_addressed_to_us(family):
    """Field case 39"""
    w = Wire(family, echo_rx=50 * MS).up()
    capture, wire = Capture(w.link.b.ns, "eth0"), Injector(w.link)
    for source, ttl, text in ((STRANGER[family], 255, b"stranger"), (w.theirs, 254, b"returned"),
                              (w.theirs, 255, b"echo")):
        wire.send(datagram(source, w.ours, text, bfd.ECHO_PORT, sport=4000, ttl=ttl))
    back, = capture.wait(sport=bfd.ECHO_PORT, outgoing=False)
    eq(back.data[14:], datagram(w.ours, w.theirs, b"echo", 4000, sport=bfd.ECHO_PORT, ttl=254))
    eq(w.family.info()["echo-looped"], 1, "echoes looped")


class Multihop:
    def __init__(self, family, **params):
        self.net = net = Routed()
        self.ours, self.theirs = net.a.addr[family], net.b.addr[family]
        self.peer = Peer(net.b.ns, self.theirs, self.ours, bfd.MULTIHOP_PORT)
        self.family = Family(net.a.ns)
        self.session = self.add(self.ours, **params)

    def add(self, local, **params):
        return self.family.add(type="multihop", peer=self.theirs, local=local,
                               params={**FAST, **params})

    def up(self):
        last = self.peer.handshake()
        wait_until(lambda: self.session.count("rx-packets") == self.peer.sent)
        return last


@case(family=BOTH)
def rfc5883_s5_encapsulation_and_ttl_floor(family):
    """Field case 9."""
    m = Multihop(family)
    last = m.up()
    has(last, src=m.ours, ttl=254, tos=48 << 2, min_echo_rx=0)
    assert last.sport >= 49152, last

    def arriving_with(ttl):
        return verdict(m.session, lambda: m.peer.send(ttl=ttl + 1))

    eq([arriving_with(250), arriving_with(1)], ["accepted"] * 2)
    m.session.set(min_ttl=251)
    eq([arriving_with(250), arriving_with(251)], ["bad-ttl", "accepted"])
    m.session.never_fell()


@case(family=BOTH)
def rfc5883_s4_1_address_pairs(family):
    m = Multihop(family)
    m.up()
    local = STRANGER[family]
    m.net.a.ns.ip(f"addr add {local} dev eth0 nodad")
    eq(verdict(m.session, lambda: m.peer.out.sendto(bytes(bfd.Packet()), (local, 4784))),
       "no-session", "the same peer, to another address")

    second = m.add(local)
    m.peer.remote = local
    m.peer.say(state=DOWN, your_disc=0, my_disc=2)
    has(m.peer.expect(state=INIT), src=local, my_disc=second.id, your_disc=2)
    m.session.never_fell()


@case
def rfc5883_s4_3_passive_receiver():
    m = Multihop(4, passive=1)
    m.peer.hears_nothing(2)
    has(m.up(), state=UP)


@case(family=BOTH)
def rfc5883_s5_ports_keep_sessions_apart(family):
    """Field case 3."""
    w = Wire(family).up()
    multihop = w.family.add(type="multihop", peer=w.theirs, local=w.ours, params=FAST)
    peer = Peer(w.link.b.ns, w.theirs, w.ours, bfd.MULTIHOP_PORT)
    peer.handshake()
    eq(w.verdict(state=DOWN, your_disc=multihop.id), "no-session")
    eq(w.verdict(state=DOWN, port=bfd.MULTIHOP_PORT), "no-session")
    eq(w.verdict(state=DOWN, your_disc=0), "accepted")
    eq(w.session["state"], "down")

    # With no single-hop session, nobody listens on its port.
    w.session.delete()
    w.peer.out.connect((w.ours, bfd.PORT))
    w.peer.out.send(bytes(bfd.Packet()))
    wait_until(lambda: w.peer.out.getsockopt(socket.SOL_SOCKET, socket.SO_ERROR),
               "port unreachable")
    multihop.never_fell()


preload()
main(jobs=8)
