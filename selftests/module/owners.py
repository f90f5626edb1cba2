#!/usr/bin/python3
# SPDX-License-Identifier: GPL-2.0
"""Sessions that several netlink clients share, and the events that they follow.

    module  eth0 ------------ eth0  scripted peer
"""

import errno
import os
import signal
import threading
import time

from lib import Netns, bfd, case, defer, eq, main, wait_until
from lib.family import MS, SECOND, Events, Family, preload
from lib.scripted import PEER_DISC, Wire, has

PEER = {"peer": "10.0.0.2", "ifname": "eth0"}
AUTH = {"type": "simple", "key": [{"id": 1, "secret": b"secret"}]}
OTHER_AUTH = {**AUTH, "key": [{"id": 9, "secret": b"another"}]}


def owners(session):
    return [claim["owner"] for claim in session["claim"]]


@case
def sharing_is_hitless():
    w = Wire(tx=300 * MS, multiplier=5).up()
    events = Events(w.link.a.ns)
    eq(w.family.add(**PEER, owner="ospf", params={"tx": 50 * MS}).id, w.session.id)
    has(w.peer.settle(min_tx=50 * MS), multiplier=3, min_rx=100 * MS)
    w.family.do("session-del", **PEER, owner="ospf")
    has(w.peer.settle(min_tx=300 * MS), multiplier=5)

    # The first owner is no more special than the second.
    w.family.add(**PEER, owner="bgp", params={"tx": 200 * MS})
    w.session.delete()
    has(w.peer.settle(min_tx=200 * MS, min_rx=300 * MS), state=bfd.UP)
    eq(events.all(), [])
    w.family.do("session-del", **PEER, owner="bgp")
    w.peer.expect(state=bfd.ADMIN_DOWN)
    has(events.expect(), event="session-del-ntf", old_state="up", state="admin-down", admin=True)


@case
def wishes_merge_as_the_spec_says():
    m = Family(Netns())
    for where, name, low, high, both in (
            (PEER, "tx", MS, SECOND, MS), (PEER, "rx", MS, SECOND, MS),
            (PEER, "multiplier", 2, 9, 2), (PEER, "dscp", 1, 50, 50),
            *((PEER, name, low, SECOND, low or SECOND)
              for name in ("echo-tx", "echo-rx", "poll-interval") for low in (0, MS)),
            *((PEER, name, 0, 1, 0) for name in ("passive", "demand", "cpi")),
            (PEER, "admin-down", 0, 1, 1),
            ({"type": "multihop", "peer": "10.0.0.2"}, "min-ttl", 5, 9, 9),
            ({"type": "sbfd", "peer": "10.0.0.2", "target": 1}, "trace", 0, 1, 1)):
        for first, second in (low, high), (high, low):
            m.add(**where, owner="first", params={name: first})
            now = m.do("session-new", **where, owner="second", params={name: second})
            eq([now["params"][name], *(claim["params"][name] for claim in now["claim"])],
               [both, first, second], name)


@case
def owners_that_disagree():
    m = Family(Netns())
    session = m.add(**PEER, owner="first", local="10.0.0.1", auth=AUTH)
    for attributes, words in (({"local": "10.0.0.7"}, "different local address"),
                              ({"auth": OTHER_AUTH}, "has set other keys")):
        refusal = m.refusal("session-new", **PEER, owner="second", **attributes)
        assert refusal.errno == errno.EBUSY and words in refusal.sentence, refusal
    eq(owners(session.get()), ["first"])

    # One that asks for neither gets both, for as long as their owner stays.
    has(m.do("session-new", **PEER, owner="second"), local="10.0.0.1", auth=session["auth"])
    m.do("session-del", **PEER, owner="first")
    has(session.get(), local=None, auth=None)


@case
def owners_share_the_same_keys():
    m = Family(Netns())
    session = m.add(**PEER, owner="first", auth=AUTH)
    m.do("session-new", **PEER, owner="second", auth=AUTH)
    m.do("session-set", **PEER, owner="second", auth=OTHER_AUTH)
    m.do("session-del", **PEER, owner="second")
    eq(session.get()["auth"]["send-id"], 9)


@case
def sixteen_owners():
    m = Family(Netns())
    names = [f"fifteen-long-{n:02}" for n in range(16)]
    everything = {"peer": "2001:db8::2", "ifname": "eth0", "bound": True, "gate": {},
                  "params": {"echo_source": "2001:db8::1"}}
    for name in names:
        m.add(owner=name, **everything)
    refusal = m.refusal("session-new", owner="one-more", **everything)
    eq((refusal.errno, refusal.sentence), (errno.ENOSPC, "A session has at most 16 owners"))
    m.add(owner=names[0], **everything)

    m.add(**PEER)
    largest, = Family(m.ns).dump(owner=names[7])
    eq(owners(largest), names)
    eq([len(m.dump()), len(m.dump(owner="default")), len(m.dump(owner="nobody"))], [2, 1, 0])


@case
def bound_claims_end_with_their_socket():
    w = Wire().up()
    first, second = Family(w.link.a.ns), Family(w.link.a.ns)
    for family, tx in (first, 20 * MS), (second, 50 * MS):
        family.add(**PEER, owner="daemon", bound=True, params={"tx": tx})
    alone = first.add(peer="10.0.0.3", owner="daemon", bound=True)
    kept = first.add(peer="10.0.0.4", owner="daemon")
    eq([claim.get("portid") for claim in w.session["claim"]],
       [None, first.sock.getsockname()[0], second.sock.getsockname()[0]])

    first.sock.close()
    eq({session["id"] for session in w.family.dump()}, {w.session.id, kept.id})
    eq(w.family.refusal("session-get", id=alone.id).errno, errno.ENOENT)
    has(w.session["params"], tx=50 * MS)
    w.session.never_fell()


@case
def a_killed_daemon_leaves_nothing():
    w = Wire().up()
    daemon = Family(w.link.a.ns)
    daemon.add(**PEER, bound=True)
    w.session.delete()
    pid = os.fork()
    if not pid:
        time.sleep(300)
        os._exit(0)
    defer(os.waitpid, pid, 0)
    defer(os.kill, pid, signal.SIGKILL)
    daemon.sock.close()
    w.session.never_fell()

    os.kill(pid, signal.SIGKILL)
    has(w.peer.expect(state=bfd.ADMIN_DOWN), your_disc=PEER_DISC)
    eq(w.family.dump(), [])
    w.link.a.ns.udp(w.ours, bfd.PORT)


@case
def added_again_while_saying_goodbye():
    w = Wire(multiplier=10).up()
    w.session.delete()
    w.peer.expect(state=bfd.ADMIN_DOWN)
    again = w.family.add(**PEER, params={"tx": 100 * MS})
    w.peer.handshake()
    # Nothing of the old session is left to contradict the new.
    w.peer.take(15, state=bfd.UP, my_disc=again.id)
    has(again["stats"], up_count=1, down_count=0)


@case
def every_change_is_an_event():
    w = Wire()
    w.session.delete()
    events, seq, start = Events(w.link.a.ns), w.family.info()["seq"], time.monotonic_ns()
    w.session = w.family.add(**PEER)
    w.up().peer.say(min_tx=100 * MS)
    w.session.wait(state="down")
    w.session.delete()

    seen = events.all()
    eq([(e["event"], e.get("old-state"), e["state"], e["diag"], e["remote"]["state"],
         e.get("admin", False)) for e in seen],
       [("session-new-ntf", None, "down", "none", "down", False),
        ("session-state-ntf", "down", "init", "none", "down", False),
        ("session-state-ntf", "init", "up", "none", "up", False),
        ("session-state-ntf", "up", "down", "detection-expired", "up", False),
        ("session-del-ntf", "down", "admin-down", "admin-down", "up", True)])
    for number, event in enumerate(seen, seq + 1):
        has(event, seq=number, id=w.session.id, **PEER, claim=None)
    times = [start, *(event["timestamp"] for event in seen), time.monotonic_ns()]
    eq(times, sorted(times), "timestamps, between two readings of CLOCK_MONOTONIC")
    has(w.family.info(), seq=seq + len(seen))


def follow(dump, events):
    """The states that a subscriber ends up with."""
    known = {session["id"]: session for session in dump}
    for event in events:
        if event["seq"] > known.get(event["id"], {"seq": 0})["seq"]:
            known[event["id"]] = event
    return {id_: session["state"] for id_, session in known.items()
            if session.get("event") != "session-del-ntf"}


@case
def subscribe_then_dump_misses_nothing():
    m = Family(Netns())

    def add(n):
        return m.add(peer=f"10.1.{n // 200}.{n % 200 + 1}", ifname="absent", params={"passive": 1})

    sessions = [add(n) for n in range(90)]
    started = threading.Event()

    def churn():
        # Each changes once, so that a change missed is never made good.
        for n, session in enumerate(sessions):
            if n % 3 == 0:
                session.delete()
            elif n % 3 == 1:
                session.set(admin_down=1)
            else:
                add(100 + n)
            if n == 10:
                started.set()
            time.sleep(0.01)

    thread = threading.Thread(target=churn, daemon=True)
    thread.start()
    assert started.wait(60)
    events = Events(m.ns)
    dump = Family(m.ns).dump()
    thread.join()

    eq(follow(dump, events.all()), follow(m.dump(), []))
    numbers = [event["seq"] for event in events.all()]
    eq(numbers, list(range(181 - len(numbers), 181)), "sequence numbers")


@case
def an_overrun_is_reported():
    m = Family(Netns())
    events = Events(m.ns, buffer=4096)
    session = m.add(**PEER)
    for n in range(41):
        session.set(admin_down=1 - n % 2)

    def overrun():
        try:
            events.all()
        except OSError as error:
            return error.errno == errno.ENOBUFS
        return False

    wait_until(overrun, "ENOBUFS")
    stale = list(events.all())
    assert stale[-1]["seq"] < m.info()["seq"]
    eq(follow(m.dump(), stale), {session.id: "admin-down"})
    session.delete()
    has(events.all()[-1], event="session-del-ntf", seq=43)


preload()
main(jobs=4)
