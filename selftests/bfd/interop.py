#!/usr/bin/python3
# SPDX-License-Identifier: GPL-2.0
"""Sessions with stock BIRD and FRR, on the network of lib/interop.py."""

import time

from lib import Capture, bfd, case, eq, main, wait_until
from lib.interop import DETECT_US, PEER_DETECT_S, Lab


def lab_with(peer, xdp=None):
    lab = Lab()
    getattr(lab, f"start_{peer}")()
    lab.start_agent(xdp)
    lab.wait_up()
    return lab


def by_stack(counters):
    return {peer: c["rx-packets"] - c["rx-xdp"] for peer, c in counters.items()}


def check_steady_path(lab, xdp):
    if not xdp:
        lab.wait_counter("rx-packets", 5)
        eq({c["rx-xdp"] for c in lab.counters().values()}, {0}, "rx-xdp")
        return
    # Once XDP has the first few, the Polls are over and it must have them all,
    # but for the one in 10 s that the module checks in full.
    lab.wait_counter("rx-xdp", 3)
    start, before = time.monotonic(), by_stack(lab.counters())
    lab.stays_up()
    after = by_stack(lab.counters())
    allowed = 1 + (time.monotonic() - start) // 10
    assert all(after[peer] - before[peer] <= allowed for peer in before), (before, after)


@case(peer=("bird", "frr"), xdp=(None, "native", "generic"))
def cut(peer, xdp):
    lab = lab_with(peer, xdp)
    monitor = lab.agent.monitor()
    check_steady_path(lab, xdp)

    # One way only, so that the peer has nothing but our word for it.
    lab.direct.cut(lab.direct.b)
    lab.far.cut(lab.far.b)
    wait_until(lambda: len(monitor.events(event="state")) >= 4, "four events")
    for path in lab.paths:
        event = monitor.events(event="state", peer=path.theirs)[0]
        eq((event["old-state"], event["state"], event["diag"], event["admin"]),
           ("up", "down", "detection-expired", False), "the event")
        # Never early. How late is up to the emulator.
        assert DETECT_US <= event["detection-us"] < DETECT_US + 5_000_000, event
    wait_until(lambda: all(lab.peer.bfd_state(path.ours) != "up" for path in lab.paths),
               "the peer to leave Up")

    lab.direct.mend(lab.direct.b)
    lab.far.mend(lab.far.b)
    lab.wait_up()
    eq({s["down-count"] for s in lab.agent.sessions()}, {1}, "down-count")


@case(peer=("bird", "frr"))
def our_admin_down(peer):
    lab = lab_with(peer)
    wire = Capture(lab.them, "eth0")
    lab.agent.reload(lab.config(extra="admin-down"))
    lab.wait_peer("down")
    # Diagnostic 3 shows that the peer heard us, and did not just time out.
    for path in lab.paths[:2]:
        wire.wait(src=path.theirs, dport=bfd.PORT, where=lambda frame: (
            frame.bfd.state, frame.bfd.diag) == (bfd.DOWN, bfd.DIAG_NEIGHBOR_DOWN))
    eq({s["state"] for s in lab.agent.sessions()}, {"admin-down"}, "our state")
    lab.agent.reload(lab.config())
    lab.wait_up()


@case
def their_admin_down():
    """Only FRR: BIRD has no way to hold a session in AdminDown."""
    lab = lab_with("frr", "native")
    monitor = lab.agent.monitor()
    for path in lab.paths:
        lab.peer.configure("bfdd", "bfd", path.frr, "shutdown")
        event = monitor.expect(event="state", peer=path.theirs)
        eq((event["state"], event["diag"], event["admin"], event["remote-state"]),
           ("down", "neighbor-down", True, "admin-down"), "the event")
    for path in lab.paths:
        lab.peer.configure("bfdd", "bfd", path.frr, "no shutdown")
    lab.wait_up()


@case
def our_echo():
    """FRR offers to loop echoes, and its host's forwarding does so."""
    lab = Lab()
    del lab.paths[2:]
    lab.start_frr("  echo receive-interval 150")
    lab.start_agent("native", "echo-tx 100ms")
    lab.wait_all("echo at FRR's interval", lambda s: s.get("echo-interval-us") == 150_000)
    lab.wait_counter("echo-rx", 10)
    lab.stays_up()

    # Control packets still pass, so only the echo function can notice.
    monitor = lab.agent.monitor()
    lab.them.sysctl("net.ipv4.ip_forward", 0)
    lab.them.sysctl("net.ipv6.conf.all.forwarding", 0)
    for path in lab.paths:
        events = wait_until(lambda: monitor.events(event="state", peer=path.theirs), "Down")
        eq((events[0]["state"], events[0]["diag"]), ("down", "echo-failed"), "the event")


@case(xdp=(None, "generic"))
def their_echo(xdp):
    """Field case 39: FRR addresses its IPv6 echoes to us."""
    lab = Lab()
    del lab.paths[2:]
    lab.start_frr("  echo-mode\n  echo transmit-interval 200")
    lab.start_agent(xdp, "echo-rx 200ms")

    def returned():
        return min(counters["echo-packet-input"]
                   for counters in lab.peer.json("bfdd", "show bfd peers counters"))

    wait_until(lambda: returned() >= 10, "FRR's echoes to return", interval=0.3)
    lab.stays_up()


@case
def tshark():
    lab = Lab()
    wires = Capture(lab.them, "eth0"), Capture(lab.them, "eth2")
    # Have the checksums finished, as a real interface would.
    for dev in "eth0", "eth1":
        lab.us.offload(dev, tx=False)
    lab.start_bird()
    lab.start_agent()
    lab.wait_up()
    lab.wait_counter("tx-packets", 3)
    for path in lab.paths:
        eq(lab.peer.bfd_sessions()[path.ours]["timeout"], round(PEER_DETECT_S, 3),
           "BIRD's detection time")
    sessions = {s["peer"]: s for s in lab.agent.sessions()}
    lab.agent.reload("")
    lab.wait_peer("down")

    fields = ("ip.src ipv6.src ip.ttl ipv6.hlim ip.dsfield.dscp ipv6.tclass.dscp udp.srcport "
              "udp.dstport udp.checksum.status _ws.malformed bfd.version bfd.sta bfd.diag "
              "bfd.message_length bfd.detect_time_multiplier bfd.my_discriminator "
              "bfd.your_discriminator bfd.desired_min_tx_interval "
              "bfd.required_min_rx_interval").split()
    rows = wires[0].tshark("bfd && !icmp && !icmpv6", *fields, also=wires[1:])

    for path in lab.paths:
        session = sessions[path.theirs]
        ours = [row for row in rows if row["ip.src"] + row["ipv6.src"] == path.ours]
        for row in ours:
            eq(int(row["ip.ttl"] + row["ipv6.hlim"]), 254 if path.multihop else 255, "TTL")
            eq(row["ip.dsfield.dscp"] + row["ipv6.tclass.dscp"], "48", "DSCP")
            eq(int(row["udp.srcport"]), session["source-port"], "source port")
            eq(int(row["udp.dstport"]), bfd.MULTIHOP_PORT if path.multihop else bfd.PORT, "port")
            eq((row["udp.checksum.status"], row["_ws.malformed"]), ("1", ""), "soundness")
            eq((row["bfd.version"], row["bfd.message_length"]), ("1", "24"), "version, length")
            eq(int(row["bfd.my_discriminator"], 0), session["local-discriminator"], "mine")

        up = [row for row in ours if int(row["bfd.sta"], 0) == bfd.UP][-1]
        eq([int(up[f"bfd.{name}"], 0) for name in (
            "your_discriminator", "desired_min_tx_interval", "required_min_rx_interval",
            "detect_time_multiplier")],
           [session["remote-discriminator"], 100_000, 200_000, 20], "the steady packet")
        eq((int(ours[-1]["bfd.sta"], 0), int(ours[-1]["bfd.diag"], 0)),
           (bfd.ADMIN_DOWN, bfd.DIAG_ADMIN_DOWN), "the last packet")


main(jobs=2)
