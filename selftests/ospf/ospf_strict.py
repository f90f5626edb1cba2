#!/usr/bin/python3
# SPDX-License-Identifier: GPL-2.0
"""The transparent gate's rules, between stock daemons.

    a  eth0 ------------ eth0  b
       10.0.0.1      10.0.0.2
"""

import signal
import time

from lib import case, eq, holds, linux, main, run, wait_until
from lib.guest import KernelLog
from lib.ospf import (STRICT, TIMERS, are_held, nothing_was_lost, pair, start_held_until_bfd_is_up,
                      wait_hellos, wait_no_routes, wait_routes)

SPARE = "table inet sbfd-ospf-spare\n" * (linux.VERSION < (6, 12))


@case(daemons=("frr-frr", "bird-frr", "bird-bird"))
def routes_follow_bfd(daemons):
    a, b = pair(daemons, blocked=True)
    are_held(a, b)
    assert not a.got_past_init() and not b.got_past_init()
    assert "waiting for BFD since" in a.agent.ctl("ospf show").stdout
    assert "init, waiting for BFD" in a.agent.log()

    a.mend_bfd()
    wait_routes(a, b)
    a.wait_neighbors(state="2-way", bfd="up")

    a.block_bfd()
    wait_no_routes(a, b)
    are_held(a, b)
    a.mend_bfd()
    wait_routes(a, b)


@case
def full_needs_no_further_hello():
    """Neither a Hello nor a retransmission would come in time."""
    gate = f"{STRICT} hold-down 6s"
    a, b = pair("frr-bird", gates=(gate, gate), hello=20, retransmit=20)
    wait_until(lambda: a.agent.log().count("2-way") == 2, "the gates", 90)
    opened = time.monotonic()
    wait_until(lambda: a.fulls() == b.fulls() == 2, "Full", 8)
    print(f"# Full {time.monotonic() - opened:.2f} s after the gates opened")
    assert "in hold-down" in a.agent.log()


@case
def an_altname_is_a_name():
    """Field case 40"""
    a, b = pair("bird-bird", ("v2",), gates=("", STRICT), start=False)
    a.agent.reload(f"ospf wan0 strict-only {TIMERS}")
    a.ns.ip("link property add dev eth0 altname wan0")
    start_held_until_bfd_is_up(a, b)


@case
def admin_down():
    """Field case 8, and RFC 5882 4.1."""
    off = f"{STRICT} admin-down"
    a, b = pair("bird-bird", gates=(f"strict-only {TIMERS}", off))
    a.wait_neighbors(bfd="peer-admin-down")
    wait_hellos(a)
    eq((len(a.neighbors(held=True)), a.got_past_init()), (3, False))
    a.gate(STRICT)
    wait_routes(a, b)

    b.gate(STRICT)
    a.wait_neighbors(bfd="up")
    b.gate(off)
    a.wait_neighbors(bfd="peer-admin-down", state="2-way")
    eq({(s["state"], s["diag"]) for s in a.agent.sessions()},
       {("down", "neighbor-down")})
    wait_hellos(a)
    nothing_was_lost(a, b)


@case
def strict_only_and_plain():
    a, b = pair("bird-bird", gates=(f"strict-only {TIMERS}", f"plain {TIMERS}"))
    a.wait_neighbors(held=True, strict=False, bfd="none")
    wait_hellos(a)
    eq((a.got_past_init(), a.agent.sessions() + b.agent.sessions()), (False, []))

    a.block_bfd()
    a.gate(STRICT)
    wait_routes(a, b)
    a.mend_bfd()
    for router in a, b:
        router.wait_neighbors(state="2-way", bfd="up")

    # Only a Link-LSA told a the address, and the next agent sees none.
    a.agent.stop()
    a.agent.start()
    a.wait_neighbors(state="2-way", bfd="up")
    a.gate(f"strict-only {TIMERS}")
    wait_hellos(a)
    nothing_was_lost(a, b)
    a.block_bfd()
    wait_no_routes(a, b)


@case
def the_agent_comes_and_goes():
    a, b = pair("frr-bird", gates=("", ""))
    wait_routes(a, b)

    a.block_bfd()
    a.agent.ctl(f"ospf add eth0 plain {TIMERS}")
    a.agent.ctl("ospf set eth0 strict")
    b.gate(STRICT)
    a.wait_neighbors(state="2-way", strict=True, bfd="down")
    a.mend_bfd()
    b.wait_neighbors(bfd="up")
    a.ns.nft("flush ruleset")
    assert "sbfd-ospf" in a.ns.run("nft list tables").stdout

    for number, left in (signal.SIGTERM, ""), (signal.SIGKILL, SPARE):
        a.agent.stop(number)
        eq(a.ns.run("nft list tables").stdout, left)
        b.wait_neighbors(state="2-way", strict=False, bfd="up")
        a.agent.start()
        a.wait_neighbors(state="2-way", strict=True, bfd="up")
    eq([s["down-count"] for r in (a, b) for s in r.agent.sessions()], [0] * 4)

    a.agent.ctl("ospf del eth0")
    eq((a.agent.sessions(), a.ns.run("nft list tables").stdout), ([], ""))
    b.wait_neighbors(state="2-way", bfd="peer-admin-down")
    wait_hellos(b)
    nothing_was_lost(a, b)


@case
def killed_with_packets_in_its_queue():
    a, b = pair("bird-bird", ("v2",))
    wait_routes(a, b)
    kernel = KernelLog()
    a.agent.process.signal(signal.SIGSTOP)

    def queued():
        with a.ns, open("/proc/thread-self/net/netfilter/nfnetlink_queue") as queues:
            return int(queues.read().split()[2])

    wait_until(lambda: queued() >= 4, "Hellos in the queue")
    a.agent.process.signal(signal.SIGKILL)
    a.agent.process.wait()
    holds(lambda: "WARNING" not in "".join(kernel.lines()), 2, "a quiet kernel")
    run("sbfdd --purge", a.ns, a.agent.env)
    eq(a.ns.run("nft list tables").stdout, "")


main(jobs=8)
