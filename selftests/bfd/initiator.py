#!/usr/bin/python3
# SPDX-License-Identifier: GPL-2.0
"""The S-BFD initiator on the wire: RFC 7880 7.3 and 7.5, and RFC 7881.

    module  eth0 ------------ eth0  scripted reflector
"""

import time

from lib import Link, Netns, bfd, case, eq, main, wait_until
from lib.bfd import ADMIN_DOWN, DOWN, INIT, UP
from lib.family import MS, SECOND, Events, Family, preload
from lib.net import set_ttl
from lib.scripted import Listener, Routed, expired, gaps, has, paced, verdict

TARGET = 456
KEY = b"open sesame"


class Reflector(Listener):
    """RFC 7880 7.2.2. self.says overrides fields of every reply."""

    def __init__(self, ns, address):
        super().__init__(ns, address, bfd.SBFD_PORT)
        self.says = {}
        self.sign = lambda reply, probe: reply
        self.sent = 0

    def reply_to(self, probe, **changes):
        return bfd.Packet(**{
            "state": UP, "final": probe.poll, "multiplier": probe.multiplier,
            "my_disc": probe.your_disc, "your_disc": probe.my_disc,
            "min_tx": probe.min_tx, "min_rx": MS, **self.says, **changes})

    def reflect(self, probe, data=None, ttl=255, **changes):
        data = data or self.sign(self.reply_to(probe, **changes), probe)
        set_ttl(self.sock, ttl)
        self.sock.sendto(bytes(data), (probe.src, probe.sport))
        self.sent += 1

    def serve(self, count, **fields):
        return self.take(count, self.reflect, **fields)


class Probing:
    """By default the Detection Time is 25 s, so the reflector may pause."""

    def __init__(self, family=4, auth=None, **params):
        self.link = link = Link(Netns("a"), Netns("b"))
        self.address = link.b.addr[family]
        self.reflector = Reflector(link.b.ns, self.address)
        self.family = Family(link.a.ns)
        self.session = self.add(TARGET, auth, **params)

    def add(self, target, auth=None, **params):
        return self.family.add(type="sbfd", peer=self.address, target=target, auth=auth or {},
                               params={"tx": 100 * MS, "multiplier": 250, **params})

    def up(self):
        """Returns a probe to answer, with no reply in flight."""
        before = self.session.count("rx-packets") - self.reflector.sent
        probe = self.reflector.expect(self.reflector.reflect, state=UP)
        wait_until(lambda: self.session.count("rx-packets") == before + self.reflector.sent)
        return probe

    def verdict(self, probe, data=None, **changes):
        return verdict(self.session, lambda: self.reflector.reflect(probe, data, **changes))


@case(family=(4, 6))
def s7_3_2_probe_fields(family):
    """And RFC 7881 5.1."""
    p = Probing(family)
    fixed = dict(version=1, demand=True, multipoint=False, auth=False, final=False, length=24,
                 multiplier=250, my_disc=p.session.id, your_disc=TARGET, min_rx=0, min_echo_rx=0,
                 src=p.link.a.addr[family], sport=p.session["source-port"], ttl=255, tos=48 << 2)
    has(p.reflector.expect(), state=DOWN, min_tx=SECOND, **fixed)
    p.up()
    paced(p.reflector.serve(10, state=UP, min_tx=100 * MS, **fixed), 100 * MS)


@case
def s7_3_1_state_machine():
    p = Probing()
    events = Events(p.link.a.ns)
    probe = p.reflector.expect()
    for state in DOWN, INIT:
        eq(p.verdict(probe, state=state), "bad-packet", "a state that no reflector sends")
    p.up()
    has(events.expect(), old_state="down", state="up")

    p.session.set(multiplier=5)
    down = p.session.wait(state="down")
    has(events.expect(), old_state="up", state="down", diag="detection-expired", admin=None)
    has(down["stats"], up_count=1, down_count=1)
    p.session.set(multiplier=250)
    # The target is configured, so it is not forgotten like a peer's discriminator.
    has(p.reflector.expect(state=DOWN), your_disc=TARGET, min_tx=SECOND)
    p.up()
    has(events.expect(), old_state="down", state="up", diag="none")


@case
def s7_3_3_loss_of_reachability():
    p = Probing(tx=200 * MS, multiplier=10)
    p.reflector.reflect(p.reflector.expect())
    expired(p.session, 2 * SECOND)


@case
def s7_3_3_no_deadline_for_the_first_reply():
    p = Probing(tx=10 * MS, multiplier=1)
    events = Events(p.link.a.ns)
    first, *_ = p.reflector.take(3, state=DOWN, diag=0)
    eq(events.all(), [])
    p.reflector.reflect(first)
    has(events.expect(), state="up")


@case
def s7_3_3_admin_down_backs_off():
    p = Probing()
    p.up()
    events = Events(p.link.a.ns)
    p.reflector.says = {"state": ADMIN_DOWN, "diag": bfd.DIAG_ADMIN_DOWN}
    p.reflector.expect(p.reflector.reflect, state=DOWN)
    seen = sorted(gaps(p.reflector.serve(5)))
    assert seen[1] >= SECOND, f"gaps of {seen} us"
    event, = events.all()
    has(event, state="down", diag="neighbor-down", admin=True)

    p.reflector.says = {}
    p.up()
    paced(p.reflector.serve(10), 100 * MS)


@case
def s7_3_3_silence_after_admin_down_is_a_failure():
    p = Probing(multiplier=2)
    events = Events(p.link.a.ns)
    p.reflector.reflect(p.reflector.expect(), state=ADMIN_DOWN)
    has(events.expect(), state="down", admin=True)
    has(events.expect(), state="down", admin=None, diag="detection-expired")


@case(family=(4, 6))
def s7_3_3_discards(family):
    p = Probing(family)
    probe = p.reflector.expect()
    for changes in ({"demand": True}, {"version": 2}, {"multiplier": 0}, {"multipoint": True},
                    {"length": 25}, {"my_disc": TARGET + 1}, {"my_disc": 0}):
        eq(p.verdict(probe, **changes), "bad-packet", changes)
    eq(p.verdict(probe, p.reflector.reply_to(probe).signed(bfd.SIMPLE, KEY)), "bad-auth")
    eq(p.session["state"], "down")
    eq(p.verdict(probe), "accepted")
    eq(p.session["state"], "up")


@case
def s7_5_min_rx_is_honoured():
    """And 7.2.3. Real reflectors send 0, which sets no limit."""
    p = Probing()
    for min_rx, interval in (400 * MS, 400 * MS), (0, 100 * MS):
        p.reflector.says = {"min_rx": min_rx}
        p.reflector.serve(1)
        p.session.wait(state="up", tx_interval=interval)
        p.reflector.drain()
        paced(p.reflector.serve(8), interval)
    p.session.never_fell()


@case
def s7_5_poll_in_both_directions():
    p = Probing()
    probe = p.up()
    p.reflector.reflect(probe, poll=True, final=False, min_rx=200 * MS)
    has(p.reflector.expect(final=True), poll=False, demand=True)

    p.reflector.expect(p.reflector.reflect, poll=False, final=False)
    p.session.poll()
    p.reflector.expect(poll=True)
    p.reflector.take(3, poll=True)
    p.reflector.expect(p.reflector.reflect, poll=False)


@case
def round_trip_time():
    p = Probing(tx=60 * SECOND)
    probe = p.reflector.expect()
    eq(p.session.get().get("rtt"), None, "before any reply")
    time.sleep(0.3)
    p.reflector.reflect(probe)
    now = p.session.wait(state="up")
    assert 300e6 <= now["rtt"] <= now["heard-at"], now
    assert now["rtt"] <= (time.time() + 5) * 1e9 - probe.time * 1000, now


@case
def round_trip_time_follows_the_path():
    p = Probing()
    p.link.b.ns.run("tc qdisc add dev eth0 root netem delay 2s")
    p.up()

    def rtt_becomes(condition):
        def serve():
            p.reflector.serve(5)
            for probe in p.reflector.drain():
                p.reflector.reflect(probe)
            return condition(p.session["rtt"] / 1e9)
        wait_until(serve, "the round-trip time", timeout=60, interval=0)

    rtt_becomes(lambda seconds: seconds >= 2)
    p.link.b.ns.run("tc qdisc change dev eth0 root netem delay 1ms")
    rtt_becomes(lambda seconds: seconds < 1)
    p.session.never_fell()


@case(family=(4, 6))
def rfc7881_s2_a_port_each(family):
    """And section 4."""
    p = Probing(family)
    other = p.add(TARGET + 1)
    first, second = (p.reflector.expect(my_disc=s.id) for s in (p.session, other))
    assert bfd.SBFD_PORT != first.sport != second.sport != bfd.SBFD_PORT

    stray = bytes(p.reflector.reply_to(second))
    eq(verdict(p.session, lambda: p.reflector.reflect(first, stray)), "no-session",
       "a reply to the one, at the port of the other")
    eq(p.verdict(first), "accepted")
    eq([p.session["state"], other["state"]], ["up", "down"])


@case(family=(4, 6))
def rfc7881_s5_routed_with_a_ttl_floor(family):
    """Field case 9."""
    net = Routed()
    reflector = Reflector(net.b.ns, net.b.addr[family])
    session = Family(net.a.ns).add(type="sbfd", peer=net.b.addr[family], target=TARGET,
                                   params={"multiplier": 250})
    probe = reflector.expect()
    has(probe, ttl=254, src=net.a.addr[family])

    def arriving_with(ttl):
        return verdict(session, lambda: reflector.reflect(probe, ttl=ttl + 1))

    eq(arriving_with(250), "accepted")
    session.set(min_ttl=251)
    eq([arriving_with(250), arriving_with(251)], ["bad-ttl", "accepted"])
    session.never_fell()


@case(kind=("simple", "keyed-md5", "meticulous-sha1"))
def s11_authenticated_probes(kind):
    p = Probing(auth={"type": kind, "key": [{"id": 3, "secret": KEY}]})
    first, second = p.reflector.take(2, auth=True)
    number = first.packet.auth_type
    eq(second.packet, second.packet.signed(number, KEY, 3, (first.packet.sequence + 1) % 2**32))

    def reply(probe, key=KEY, ahead=0):
        return p.verdict(probe, p.reflector.reply_to(probe).signed(
            number, key, 3, (probe.packet.sequence + ahead) % 2**32))

    eq(p.verdict(first), "bad-auth", "an unsigned reply")
    eq(reply(first, key=b"wrong"), "bad-auth")
    if kind != "simple":
        eq(reply(first, ahead=10000), "bad-auth", "the number of no probe")
        eq(reply(first, ahead=-10000), "bad-auth", "the number of an old probe")
    eq(p.session["state"], "down")
    eq(reply(second), "accepted")
    if kind != "simple":
        eq([reply(second), reply(first)], ["bad-auth"] * 2, "replays")
    p.session.never_fell()


@case
def local_admin_down_stops_probing():
    p = Probing()
    probe = p.up()
    p.session.set(admin_down=1)
    eq(p.verdict(probe), "bad-packet")
    wait_until(lambda: not p.reflector.receive(2), "the probes to stop", interval=0)
    p.session.set(admin_down=0)
    p.reflector.serve(1, state=DOWN)
    p.session.wait(state="up")


preload()
main(jobs=8)
