#!/usr/bin/python3
# SPDX-License-Identifier: GPL-2.0
"""RFC 5880 section 6.8 on the wire. A case begins with its section.

    module  eth0 ------------ eth0  scripted peer

The echo function is in rfc5881.py, and authentication in sequence.py.
"""

from lib import Failure, bfd, case, eq, holds, main
from lib.bfd import ADMIN_DOWN, DOWN, INIT, UP
from lib.family import MS, SECOND, Events, preload
from lib.scripted import PEER_DISC, SLACK, Wire, expired, gaps, has, paced

NAMES = ("admin-down", "down", "init", "up")


@case
def s6_8_1_initial_state():
    w = Wire(tx=20 * MS, rx=70 * MS, multiplier=5)
    has(w.peer.expect(), version=1, diag=0, state=DOWN, poll=False, final=False,
        auth=False, demand=False, multipoint=False, multiplier=5, length=24, size=24,
        my_disc=w.session.id, your_disc=0, min_tx=SECOND, min_rx=70 * MS, min_echo_rx=0)
    has(w.session["remote"], state="down", discriminator=0, rx=1, demand=0)


@case
def s6_8_1_discriminators_are_unique_and_random():
    w = Wire()
    ids = [w.family.add(peer=f"10.0.0.{n}", params={"passive": 1}).id for n in range(10, 30)]
    eq(len(set(ids) - {0}), 20, "distinct discriminators")
    assert len({n >> 24 for n in ids}) > 5, f"predictable: {ids}"


@case
def s6_8_1_state_outlives_the_session_by_a_detection_time():
    w = Wire().up()
    w.peer.say(state=ADMIN_DOWN, min_rx=1500 * MS)
    w.peer.expect(state=DOWN)
    paced(w.peer.take(4, your_disc=PEER_DISC), 1500 * MS)

    # 6.8.18: once that has passed, the peer's Required Min RX is forgotten too.
    w.peer.say(min_rx=0, min_tx=100 * MS)
    w.peer.expect(your_disc=0)
    has(w.session["remote"], discriminator=0, rx=1)


@case
def s6_8_2_the_slower_end_sets_each_interval():
    w = Wire(tx=100 * MS, rx=20 * SECOND).up(min_rx=300 * MS, min_tx=30 * SECOND, multiplier=4)
    has(w.session.get(), tx_interval=300 * MS, detect_time=120 * SECOND)
    paced(w.peer.take(6), 300 * MS)
    w.peer.sync(min_rx=10 * MS, min_tx=SECOND)
    has(w.session.get(), tx_interval=100 * MS, detect_time=80 * SECOND)
    paced(w.peer.take(10), 100 * MS)


@case
def s6_8_3_one_second_while_not_up():
    w = Wire(tx=10 * MS)
    w.peer.expect()
    paced(w.peer.take(3, state=DOWN, min_tx=SECOND), SECOND)
    w.peer.say()
    w.peer.expect(state=INIT)
    paced(w.peer.take(3, state=INIT, min_tx=SECOND), SECOND)
    w.up().peer.say(state=ADMIN_DOWN)
    has(w.peer.expect(state=DOWN), min_tx=SECOND)
    paced(w.peer.take(3, state=DOWN, min_tx=SECOND), SECOND)


@case
def s6_8_3_coming_up_polls_for_the_faster_rate():
    w = Wire()
    w.peer.say(state=INIT, your_disc=w.session.id)
    has(w.peer.expect(state=UP), poll=True, min_tx=100 * MS)
    # 6.5: the Poll rides on the periodic packets, and a plain packet is no Final.
    w.peer.say(state=UP)
    paced(w.peer.take(10, poll=True, final=False), 100 * MS)
    w.peer.settle(min_tx=100 * MS)


@case
def s6_8_3_slower_transmit_waits_for_final():
    """Field case 7, and 6.8.11."""
    w = Wire(tx=50 * MS).up()
    w.session.set(tx=SECOND)
    w.peer.expect(min_tx=SECOND, poll=True)
    paced(w.peer.take(50, state=UP, poll=True, min_tx=SECOND), 50 * MS)
    w.peer.settle()
    paced(w.peer.take(3, state=UP, poll=False, min_tx=SECOND), SECOND)
    w.session.never_fell()


@case
def s6_8_3_faster_receive_waits_for_final():
    """And 6.8.10."""
    w = Wire(rx=60 * SECOND).up(min_tx=100 * MS)
    w.session.set(rx=100 * MS)
    w.peer.expect(min_rx=100 * MS, poll=True)
    w.peer.take(15, state=UP, poll=True)
    eq(w.session["detect-time"], 180 * SECOND, "Detection Time before Final")
    w.peer.send(final=True)
    expired(w.session, 300 * MS)


@case
def s6_8_3_other_changes_count_at_once():
    w = Wire(tx=SECOND, rx=20 * SECOND).up(min_tx=SECOND)
    w.session.set(tx=100 * MS, rx=30 * SECOND)
    has(w.session.get(), tx_interval=100 * MS, detect_time=90 * SECOND)
    has(w.peer.expect(poll=True), min_tx=100 * MS, min_rx=30 * SECOND)
    paced(w.peer.take(10, poll=True), 100 * MS)


@case
def s6_8_3_reduced_remote_min_rx_counts_at_once():
    w = Wire().up()
    w.peer.sync(min_rx=600 * SECOND)
    w.peer.hears_nothing(1)
    w.peer.say(min_rx=100 * MS)
    paced(w.peer.take(10), 100 * MS)


@case
def s6_8_3_one_poll_at_a_time():
    w = Wire().up()
    w.session.set(tx=150 * MS)
    w.peer.expect(poll=True, min_tx=150 * MS)
    w.session.set(tx=200 * MS)
    w.peer.sync()
    w.peer.take(5, poll=True, min_tx=150 * MS)
    w.peer.send(final=True)
    w.peer.expect(poll=True, min_tx=200 * MS)
    eq(w.session["tx-interval"], 150 * MS, "the interval that the Final confirmed")
    w.peer.settle(min_tx=200 * MS)
    eq(w.session["tx-interval"], 200 * MS)


@case(state=("init", "up"), slower=("theirs", "ours"))
def s6_8_4_detection_time(state, slower):
    rx, min_tx = (100 * MS, 400 * MS) if slower == "theirs" else (400 * MS, 100 * MS)
    w = Wire(rx=rx, multiplier=1)
    if state == "up":
        w.up()
    w.peer.say(min_tx=min_tx, multiplier=4)
    expired(w.session, 1600 * MS)
    has(w.peer.expect(diag=bfd.DIAG_EXPIRED), state=DOWN, your_disc=0)


@case
def s6_8_4_discarded_packets_are_not_heard():
    w = Wire().up()
    w.peer.say(min_tx=500 * MS)

    def send_bad(_):
        w.peer.send(version=2)
        w.peer.send(ttl=254)
        w.peer.send(w.peer.packet.signed(bfd.SIMPLE, b"key"))

    w.peer.expect(send_bad, state=DOWN)
    assert expired(w.session, 1500 * MS)["stats"]["rx-discards"]


@case(family=(4, 6))
def s6_8_4_peer_restarts(family):
    """Field case 6."""
    w = Wire(family).up()
    w.peer.say(min_tx=100 * MS)
    has(w.peer.expect(state=DOWN), diag=bfd.DIAG_EXPIRED, your_disc=0)
    w.up(my_disc=77, min_tx=100 * SECOND)
    has(w.peer.expect(), state=UP, diag=0, your_disc=77, my_disc=w.session.id)
    has(w.session["stats"], up_count=2, down_count=1)


@case(family=(4, 6))
def s6_8_6_discards(family):
    w = Wire(family).up()
    # Any of these would take the session Down, were it accepted.
    down = w.peer.packet.replace(state=DOWN, my_disc=99)
    for what, packet, counter in (
            ("version 0", down.replace(version=0), "bad-packet"),
            ("version 2", down.replace(version=2), "bad-packet"),
            ("Length 23", down.replace(length=23), "bad-packet"),
            ("Length 25 with A", down.replace(auth=True, trailer=b"\1"), "bad-packet"),
            ("Length past the payload", down.replace(length=25), "bad-packet"),
            ("a short payload", bytes(down)[:23], "bad-packet"),
            ("no payload", b"", "bad-packet"),
            ("Detect Mult 0", down.replace(multiplier=0), "bad-packet"),
            ("Multipoint", down.replace(multipoint=True), "bad-packet"),
            ("My Discriminator 0", down.replace(my_disc=0), "bad-packet"),
            ("unknown low bits", down.replace(your_disc=w.session.id ^ 1), "no-session"),
            ("unknown high bits", down.replace(your_disc=w.session.id ^ 1 << 31), "no-session"),
            ("Init to nobody", down.replace(your_disc=0, state=INIT), "bad-packet"),
            ("Up to nobody", down.replace(your_disc=0, state=UP), "bad-packet"),
            ("A without authentication", down.signed(bfd.SIMPLE, b"key"), "bad-auth")):
        eq(w.verdict(packet), counter, what)
    w.session.never_fell()
    has(w.session["remote"], discriminator=PEER_DISC, state="up")

    eq(w.verdict(length=24, trailer=bytes(100)), "accepted", "padding after Length")
    eq(w.verdict(down), "accepted", "the packet that the others were made from")
    eq(w.session["state"], "down")


@case
def s6_8_6_learns_every_field():
    w = Wire().up()
    eq(w.verdict(my_disc=5, diag=17, min_tx=77 * SECOND, min_rx=123456, min_echo_rx=654321,
                 multiplier=9, cpi=True, demand=True), "accepted")
    eq(w.session["remote"], {"discriminator": 5, "state": "up", "diag": 17, "tx": 77 * SECOND,
                             "rx": 123456, "echo-rx": 654321, "multiplier": 9, "cpi": 1,
                             "demand": 1})
    has(w.peer.sync(my_disc=6), your_disc=6, state=UP)


@case(ours=NAMES)
def s6_8_6_state_table(ours):
    # What each received state leads to, in the order of NAMES
    after = {"admin-down": (ADMIN_DOWN, ADMIN_DOWN, ADMIN_DOWN, ADMIN_DOWN),
             "down": (DOWN, INIT, UP, DOWN),
             "init": (DOWN, INIT, UP, UP),
             "up": (DOWN, DOWN, UP, UP)}[ours]
    w = Wire()
    for received, want in enumerate(after):
        w.session.set(admin_down=1)
        if ours != "admin-down":
            w.session.set(admin_down=0)
        if ours in ("init", "up"):
            w.peer.sync(state=DOWN if ours == "init" else INIT, your_disc=w.session.id)
        eq(w.session["state"], ours, "the state to start from")

        diag = bfd.DIAG_NEIGHBOR_DOWN if want == DOWN and ours != "down" else 0
        has(w.peer.sync(state=received, your_disc=w.session.id), state=want,
            diag=bfd.DIAG_ADMIN_DOWN if want == ADMIN_DOWN else diag)
        eq(w.session["state"], NAMES[want], f"{ours} on {NAMES[received]}")


@case(state=("down", "admin-down"))
def s6_8_6_zero_discriminator_selects_by_address(state):
    w = Wire().up()
    other = w.family.add(peer="10.0.0.3")
    eq(w.verdict(state=NAMES.index(state), your_disc=0), "accepted")
    has(w.session.get(), state="down", diag="neighbor-down", admin=state == "admin-down" or None)
    eq(other.count("rx-packets"), 0, "packets for the other session")


@case(multiplier=(3, 1))
def s6_8_7_jitter(multiplier):
    w = Wire(tx=200 * MS, multiplier=multiplier).up()
    seen = sorted(gap / (200 * MS) for gap in gaps(w.peer.take(41)))
    # The lower half of a uniform 75% to 100%, or to 90%; lateness spoils the upper.
    top = 0.9 if multiplier == 1 else 1
    if not (0.7 < seen[20] and seen[10] < top and seen[30] - seen[10] > 0.02):
        raise Failure(f"gaps, as parts of the interval: {seen}")


@case
def s6_8_7_passive():
    """And 6.1."""
    w = Wire(passive=1)
    w.peer.hears_nothing(2.5)
    w.up().peer.say(min_tx=100 * MS)
    expired(w.session, 300 * MS)
    assert all(packet.your_disc for packet in w.peer.drain()), "sent to an unknown peer"
    w.peer.hears_nothing(2.5)
    w.session.set(passive=0)
    has(w.peer.expect(), state=DOWN, your_disc=0)


@case
def s6_8_7_remote_min_rx_zero():
    w = Wire().up()
    w.peer.sync(min_rx=0)
    w.peer.hears_nothing(2)
    has(w.peer.sync(), state=UP)
    w.peer.say(min_rx=MS)
    paced(w.peer.take(10, state=UP), 100 * MS)


@case
def s6_8_7_final_ignores_the_timer():
    w = Wire(tx=600 * SECOND)
    for state in DOWN, UP, ADMIN_DOWN:
        for _ in range(3):
            has(w.peer.sync(state=state, your_disc=w.session.id), poll=False)


@case
def s6_8_7_never_poll_and_final_together():
    w = Wire().up()
    w.session.poll()
    w.peer.expect(poll=True)
    has(w.peer.sync(), poll=False)
    w.peer.take(3, poll=True, final=False)


@case
def s6_8_7_a_new_state_is_sent_at_once():
    w = Wire(tx=600 * SECOND)
    w.peer.expect(state=DOWN)
    for says, then in (DOWN, INIT), (UP, UP), (DOWN, DOWN):
        w.peer.say(state=says, your_disc=w.session.id)
        has(w.peer.expect(), state=then)


@case
def s6_8_7_control_plane_independent():
    w = Wire().up()
    has(w.peer.expect(), cpi=True)
    w.session.set(cpi=0)
    has(w.peer.sync(), cpi=False, state=UP)


@case
def s6_8_12_multiplier_changes_without_a_poll():
    w = Wire().up()
    w.session.set(multiplier=200)
    has(w.peer.expect(multiplier=200), poll=False, state=UP)


@case
def s6_8_14_remote_demand():
    """And 6.6, 6.8.6 and 6.8.7."""
    w = Wire()
    # The bit means nothing until both ends are Up.
    w.peer.sync(state=INIT, your_disc=w.session.id, demand=True)
    w.peer.settle(state=UP)
    w.peer.take(3, state=UP)

    w.peer.sync(state=UP)
    w.peer.hears_nothing(1.5)
    # Any change now needs a Poll, which is periodic until it is answered.
    w.session.set(multiplier=7)
    paced(w.peer.take(8, poll=True, multiplier=7), 100 * MS)
    w.peer.send(final=True)
    w.peer.sync()
    w.peer.hears_nothing(1.5)

    w.peer.sync(demand=False)
    paced(w.peer.take(8, poll=False), 100 * MS)
    w.session.never_fell()


@case
def s6_8_14_local_demand():
    """And 6.6 and 6.8.7."""
    w = Wire(demand=1, multiplier=255)
    has(w.peer.expect(), demand=False)
    has(w.peer.sync(), state=INIT, demand=False)
    has(w.peer.sync(state=INIT, your_disc=w.session.id), state=UP, demand=False)
    w.peer.settle(demand=False)

    w.peer.say(state=UP)
    has(w.peer.expect(demand=True), poll=True)
    w.peer.settle(demand=True)
    w.peer.say(min_tx=100 * MS, multiplier=1)
    holds(lambda: w.session["state"] == "up", 1.5, "Up with a silent peer", 0.5)

    w.peer.sync(min_tx=100 * SECOND)
    w.session.set(demand=0)
    has(w.peer.expect(demand=False), poll=True)
    w.peer.settle(demand=False)
    w.session.never_fell()
    w.peer.say(min_tx=100 * MS)
    expired(w.session, 100 * MS)


@case(start=("request", "interval"))
def s6_8_4_demand_poll_unanswered(start):
    w = Wire(demand=1, multiplier=60).up()
    eq(w.session["detect-time"], 6 * SECOND, "our multiplier times our interval")
    if start == "interval":
        w.session.set(poll_interval=SECOND)
    for answered in True, False:
        if start == "request":
            w.session.poll()
        first = w.peer.expect(poll=True)
        if answered:
            w.peer.answer(first)
            w.peer.expect(poll=False)
    down = w.peer.expect(state=DOWN)
    has(down, diag=bfd.DIAG_EXPIRED, demand=False)
    # The first Poll may have been held up on its way out.
    assert 4 * SECOND < down.time - first.time < 6 * SECOND + SLACK, down.time - first.time


@case
def s6_8_16_disable_and_enable():
    w = Wire().up()
    events = Events(w.link.a.ns)
    w.session.set(admin_down=1)
    w.peer.expect(state=ADMIN_DOWN)
    paced(w.peer.take(3, state=ADMIN_DOWN, diag=bfd.DIAG_ADMIN_DOWN, your_disc=PEER_DISC), SECOND)
    has(events.expect(), old_state="up", state="admin-down", diag="admin-down", admin=True)

    w.session.set(admin_down=0)
    w.peer.expect(state=DOWN)
    has(events.expect(), old_state="admin-down", state="down", admin=None)
    eq(w.up().session["state"], "up")


@case
def s6_8_16_peer_is_disabled():
    """RFC 5882 3.2: the event tells this from a failure."""
    w = Wire().up()
    events = Events(w.link.a.ns)
    w.peer.say(state=ADMIN_DOWN, diag=bfd.DIAG_ADMIN_DOWN)
    event = events.expect()
    has(event, old_state="up", state="down", diag="neighbor-down", admin=True)
    has(event["remote"], state="admin-down", diag=bfd.DIAG_ADMIN_DOWN)

    w.up(diag=0).peer.say(state=DOWN)
    has(events.expect(old_state="up"), state="down", diag="neighbor-down", admin=None)


@case(family=(4, 6))
def s6_8_16_deleting_says_admin_down(family):
    w = Wire(family, multiplier=5).up()
    w.session.delete()
    has(w.peer.expect(state=ADMIN_DOWN), diag=bfd.DIAG_ADMIN_DOWN, your_disc=PEER_DISC, ttl=255)
    # It says so again, in case one is lost, but not for ever.
    w.peer.take(1, state=ADMIN_DOWN)
    for _ in range(10):
        if not w.peer.receive(2.5):
            return
    raise Failure("a deleted session keeps sending")


preload()
main(jobs=12)
