#!/usr/bin/python3
# SPDX-License-Identifier: GPL-2.0
"""XDP consumes a session's steady packet, and nothing that the module would
treat in any other way.

    module, XDP  eth0 ------------ eth0  scripted peer
            XDP  eth1 ------------ eth1

Loading the program is slow in a guest, so each case takes many steps.
"""

import time

from lib import Agent, Capture, Link, Netns, bfd, case, eq, holds, main, wait_until
from lib.duo import PATIENT, Duo
from lib.family import MS, SECOND, Family, preload
from lib.inet import datagram
from lib.scripted import PEER_DISC, Injector, Listener, expired, has, verdict

STRANGER = {4: "10.0.0.9", 6: "2001:db8:1::9"}
SPARE = {4: "10.0.0.7", 6: "2001:db8:1::7"}
LONG = 100 * SECOND


class Steady:
    """A session that is Up, and the packet that keeps it so."""

    def __init__(self, link, family, dport=bfd.PORT, local=None, **key):
        self.wire, self.dport = Injector(link), dport
        self.theirs, self.ours = link.b.addr[family], local or link.a.addr[family]
        self.session = Family(link.a.ns).add(peer=self.theirs, local=self.ours, **key)
        self.packet = bfd.Packet(state=bfd.UP, my_disc=PEER_DISC, your_disc=self.session.id,
                                 min_tx=LONG)
        self.open()

    def ip(self, src=None, dst=None, data=None, **how):
        return datagram(src or self.theirs, dst or self.ours, data or self.packet,
                        **{"dport": self.dport, **how})

    def open(self, **changes):
        """Bring it Up, and repeat the packet until XDP takes it."""
        self.packet = self.packet.replace(**changes)
        before = self.session.count("rx-xdp")

        def consumed():
            for state in bfd.INIT, bfd.UP, bfd.UP:
                eq(self.verdict(data=self.packet.replace(state=state)), "accepted")
            return self.session.count("rx-xdp") > before
        wait_until(consumed, "XDP to consume the steady packet", interval=0)

    def verdict(self, **how):
        return verdict(self.session, lambda: self.wire.send(self.ip(**how)))

    def dies_despite(self, send):
        def down():
            send()
            return self.session["state"] == "down"
        wait_until(down, "the session to go Down")
        expired(self.session, 3 * self.packet.min_tx)


def flip(data, offset):
    return data[:offset] + bytes([data[offset] ^ 1]) + data[offset:][1:]


def near_misses(link, other, family):
    s = Steady(link, family)
    wire, aside = s.wire, Injector(other)
    taps = {wire: Capture(link.a.ns, "eth0")}

    def rejected(good):
        """(what, the link, the packet, how it is framed)"""
        return [("TTL 254", wire, s.ip(ttl=254), {}),
                ("a VLAN", wire, good, {"vlan": 5}),
                ("another host's MAC", wire, good, {"to": "02:00:00:00:00:99"}),
                ("another host's address", wire, s.ip(dst=STRANGER[family]), {}),
                ("the multihop port", wire, s.ip(dport=bfd.MULTIHOP_PORT), {}),
                ("a wrong UDP checksum", wire, flip(good, -25), {}),
                ("a damaged source", wire, flip(good, {4: 15, 6: 23}[family]), {}),
                ("a damaged destination", wire, flip(good, -33), {}),
                ("a damaged payload", wire, flip(good, -1), {}),
                ("a cut packet", wire, good[:-1], {}),
                ("a wrong IP length", wire, flip(good, {4: 2, 6: 4}[family]), {}),
                ("a wrong IP version", wire, bytes([good[0] ^ 0x10]) + good[1:], {})
                if family == 4 else ("no UDP checksum", wire, s.ip(check=0), {}),
                ("a wrong IP checksum", wire, flip(good, 10), {})
                if family == 4 else ("another protocol", wire, flip(good, 6), {})]

    consumed = s.session.count("rx-xdp")
    for what, via, packet, framing in rejected(s.ip()):
        taps[via].clear()
        via.send(packet, **framing)
        wait_until(lambda: taps[via].frames(lambda frame: packet in frame.data),
                   f"{what} to pass XDP")
    eq(s.session.count("rx-xdp"), consumed, "packets consumed")

    eq(verdict(s.session, lambda: aside.send(s.ip())), "accepted", "on another interface")
    eq(s.session.count("rx-xdp"), consumed, "packets consumed")

    # What is valid but news must reach the state machine.
    for changes, remote in (({"diag": 5}, {"diag": 5}), ({"multiplier": 9}, {"multiplier": 9}),
                            ({"min_echo_rx": 1}, {"echo_rx": 1}),
                            ({"my_disc": 2}, {"discriminator": 2}),
                            ({"state": bfd.DOWN}, {"state": "down"})):
        s.open()
        eq(s.verdict(data=s.packet.replace(**changes)), "accepted")
        has(s.session["remote"], **remote)
    # The packet that was steady is no longer so in another state.
    consumed = s.session.count("rx-xdp")
    eq([s.verdict(), s.verdict(), s.session["state"]], ["accepted", "accepted", "down"])
    eq(s.session.count("rx-xdp"), consumed, "packets consumed while Down")

    listener = Listener(link.b.ns, s.theirs, bfd.PORT)
    s.open()
    for _ in range(3):
        wire.send(s.ip(data=s.packet.replace(poll=True)))
        listener.expect(final=True)

    s.open(min_tx=SECOND * 3 // 2)
    frames = rejected(s.ip())
    s.dies_despite(lambda: [via.send(packet, **framing) for _, via, packet, framing in frames])


def with_xdp(xdp):
    link = Link(Netns("a"), Netns("b"))
    other = Link(link.a.ns, link.b.ns, 1)
    return link, other, Agent(link.a.ns, f"interface eth0 xdp {xdp}\ninterface eth1 xdp {xdp}\n")


@case(xdp=("native", "generic"))
def only_the_steady_packet(xdp):
    link, other, _ = with_xdp(xdp)
    for family in 4, 6:
        near_misses(link, other, family)


@case
def the_same_packet_after_a_change():
    link, _, _ = with_xdp("native")
    s = Steady(link, 4, bfd.MULTIHOP_PORT, type="multihop")
    wait_until(lambda: s.verdict(ttl=200) and s.session.count("rx-xdp") > 2, "XDP, at TTL 200")
    s.session.set(min_ttl=201)
    eq(s.verdict(ttl=200), "bad-ttl", "under a new floor")

    s.open()
    s.session.family.do("session-set", id=s.session.id,
                        auth={"type": "simple", "key": [{"id": 1, "secret": b"secret"}]})
    eq(s.verdict(), "bad-auth", "once there are keys")
    s.session.family.do("session-set", id=s.session.id, auth={})

    s.open()
    link.a.ns.ip("link add red up type vrf table 10", "link set eth0 master red")
    eq(s.verdict(), "no-session", "once the interface is in a VRF")
    link.a.ns.ip("link set eth0 nomaster", f"addr add {link.a.ip6}/64 dev eth0 nodad")

    for family, address in SPARE.items():
        link.a.ns.ip(f"addr add {address} dev eth0 nodad")
        s = Steady(link, family, local=address)
        s.open(min_tx=SECOND * 3 // 2)
        link.a.ns.ip(f"addr del {address}/{32 if family == 4 else 128} dev eth0")
        s.dies_despite(lambda: s.wire.send(s.ip()))


@case(family=(4, 6))
def only_what_concerns_a_session_closes_its_slot(family):
    """Field case 35"""
    link, other, _ = with_xdp("native")
    ns, elsewhere = link.a.ns, {4: "100.64.0.{}", 6: "2001:db8:64::{}"}[family]
    s = Steady(link, family)

    def consumed():
        before = s.session.count("rx-xdp")
        s.verdict()
        return s.session.count("rx-xdp") > before

    def closes(what, change):
        """Whether or not the stack would refuse it now, it has to be asked."""
        wait_until(consumed, "XDP to consume")
        began = time.monotonic()
        change()
        s.session.get()
        assert not consumed() or time.monotonic() - began > 5, what

    before = s.session["stats"]
    for n in range(1, 11):
        ns.ip(f"route add {elsewhere.format(n)} via {s.theirs}")
        s.verdict()
    # One may be the check that is due every 10 s.
    assert s.session.count("rx-xdp") - before["rx-xdp"] >= 8, (before, s.session["stats"])

    closes("the way back", lambda: ns.ip(f"route add {s.theirs} via {other.b.addr[family]}"))
    closes("the firewall", lambda: ns.nft("table inet t {}"))
    closes("IPsec", lambda: ns.ip(f"xfrm policy add src {elsewhere.format(1)} dir in action block"))


@case
def the_conntrack_entry_outlasts_xdp():
    link, _, _ = with_xdp("native")
    link.a.ns.nft("table inet t { chain c { type filter hook input priority 0; ct state new; }; }")
    link.a.ns.sysctl("net.netfilter.nf_conntrack_udp_timeout", 4)
    duo = Duo.over(link).up()
    duo.a.wait_more("rx-xdp")

    def tracked():
        with link.a.ns, open("/proc/thread-self/net/nf_conntrack") as table:
            return any(f"src={link.b.ip4}" in line.split("[UNREPLIED]")[0] for line in table)
    holds(tracked, 6, "the entry of the peer's flow")


@case
def a_tag_that_the_device_took_off():
    """With VLAN offload XDP sees no tag. The check every 10 s ends the error."""
    link, _, _ = with_xdp("native")
    s = Steady(link, 4)
    link.b.ns.ip("link add link eth0 name v5 up type vlan id 5")
    s.open(min_tx=SECOND * 3 // 2)
    s.wire.sock.bind(("v5", 0))
    s.dies_despite(lambda: s.wire.send(s.ip()))


@case
def xdp_alone_keeps_sessions_up():
    """And field case 5."""
    link, _, agent = with_xdp("native")
    Agent(link.b.ns, "discriminator 456\n")
    initiator = Family(link.a.ns).add(type="sbfd", peer=link.b.ip6, target=456,
                                      params={"tx": 100 * MS, "multiplier": 50})
    duos = [Duo.over(link, 4), Duo.over(link, "link-local"), Duo.multihop(link.a, link.b, 6)]
    sessions = [initiator] + [duo.a for duo in duos]
    for session in sessions:
        session.wait_more("rx-xdp")
    agent.stop()

    # For longer than the Detection Time, the module gets next to no packet.
    before = duos[0].a["stats"]
    after = duos[0].a.wait_more("rx-xdp", 60)["stats"]
    slow = [stats["rx-packets"] - stats["rx-xdp"] for stats in (before, after)]
    assert slow[1] - slow[0] <= 6, slow
    for session in sessions:
        session.never_fell()
        assert 0 < session.count("max-gap") < 5e9
    link.cut(link.b)
    expired(duos[0].a, 4 * SECOND)

    agent.start()
    link.a.ns.ip("link del eth0")
    link.create()
    Duo.over(link, 4, PATIENT).a.wait_more("rx-xdp")


preload()
main(jobs=3)
