#!/usr/bin/python3
# SPDX-License-Identifier: GPL-2.0
"""The kernel's gates as subscribers see them, and the example daemon.

    a  eth0 ------------ eth0  b
       10.0.0.1      10.0.0.2
"""

from lib import TOP, Agent, case, eq, main, wait_until
from lib.ospf import TIMERS, Router, link

A, B = "peer 10.0.0.2", "peer 10.0.0.1"


def setup(gate):
    wire = link()
    a, b = Agent(wire.a.ns, start=False), Agent(wire.b.ns, start=False)
    monitor = a.monitor()
    a.ctl(f"session add {A} {TIMERS} gate {gate}")
    expect(monitor, "held", "waiting")
    return wire, a, b, monitor


def expect(monitor, state, reason):
    """The next gate event, with none left out."""
    event = monitor.expect(event="gate", timeout=60)
    eq((event["gate"]["state"], event["gate"]["reason"]), (state, reason))
    return event


def hold(monitor, reason):
    """How long the gate stayed held after BFD came Up, in seconds."""
    up = expect(monitor, "held", reason)
    return (expect(monitor, "open", "bfd-up")["timestamp-ns"] -
            up["timestamp-ns"]) / 1e9


@case
def hold_down_and_dampening():
    wire, a, b, monitor = setup("hold-down 1s dampening 60s")
    second = a.monitor()
    b.ctl(f"session add {B} {TIMERS}")
    for reason, least in (("hold-down", 1), ("hold-down", 1), ("dampened", 2),
                          ("dampened", 4)):
        assert hold(monitor, reason) > least - 0.01
        wire.cut()
        expect(monitor, "held", "bfd-down")
        wire.mend()
    eq(a.session()["gate"]["flaps"], 4)

    # A daemon lets go of a neighbour at each failure: that is no pardon.
    a.ctl(f"session del {A}")
    a.ctl(f"session add {A} {TIMERS} gate hold-down 1s dampening 60s")
    eq(a.session()["gate"]["flaps"], 4)
    eq([e["seq"] for e in second.events(event="gate")[:12]],
       [e["seq"] for e in monitor.events(event="gate")[1:13]],
       "the second subscriber's events")


@case
def admin_down():
    wire, a, b, monitor = setup("strict-only")
    b.ctl(f"session add {B} {TIMERS} admin-down")
    expect(monitor, "held", "admin-down")
    a.ctl(f"session replace {A} {TIMERS} gate")
    expect(monitor, "open", "admin-down")
    # It stays open, but its users must hear that it admits nobody new.
    a.ctl(f"session add {A} {TIMERS} owner wary gate strict-only")
    assert expect(monitor, "open", "admin-down")["gate"]["strict-only"]
    a.ctl(f"session del {A} owner wary")
    assert not expect(monitor, "open", "admin-down")["gate"]["strict-only"]
    wire.cut()
    expect(monitor, "open", "waiting")
    wire.mend()
    expect(monitor, "open", "admin-down")
    b.ctl(f"session set {B} admin-down off")
    # It waits first, unless the peer's next packet says Init already.
    if monitor.expect(event="gate", timeout=60)["gate"]["reason"] != "bfd-up":
        expect(monitor, "open", "bfd-up")
    b.ctl(f"session set {B} admin-down")
    expect(monitor, "open", "admin-down")
    a.ctl(f"session del {A}")
    expect(monitor, "open", "removed")


@case
def owners_share_a_gate():
    wire, a, b, monitor = setup("hold-down 1s")
    a.ctl(f"session add {A} {TIMERS} owner slow gate hold-down 1000s")
    a.ctl("session add peer 10.0.0.3")
    b.ctl(f"session add {B} {TIMERS}")
    expect(monitor, "held", "hold-down")

    late = a.ns.spawn("sbfdctl -j monitor all")
    late.wait_for("synced")
    eq(late.output().count('"event":"gate"'), 1, "gates in the dump")
    a.ctl(f"session del {A} owner slow")
    expect(monitor, "open", "bfd-up")


@case
def the_example():
    """Against BIRD behind the transparent gate."""
    wire = link()
    b = Router(wire.b.ns, 2, "bird", ("v2",))
    b.block_bfd()
    daemon = wire.a.ns.spawn(f"{TOP}/build/examples/ospf-hello 10.255.0.1 eth0")
    daemon.wait_for("gate held, waiting\n")
    b.wait_neighbors(router_id="10.255.0.1", strict=True, held=True)
    eq((b.got_past_init(), "2-way" in daemon.output()), (False, False))

    b.mend_bfd()
    daemon.wait_for("gate held, hold-down\ngate open, bfd-up\n2-way\n")
    wait_until(lambda: "ExStart" in dict(b.changes()).values(), "ExStart")
    b.block_bfd()
    daemon.wait_for("gate held, bfd-down\nadjacency dropped\n")


main(jobs=4)
