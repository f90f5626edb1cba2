#!/usr/bin/python3
# SPDX-License-Identifier: GPL-2.0
"""Sharing an interface with xdp-filter, through libxdp's dispatcher.

    a  eth0 ------------ eth0  b: sbfdd and xdp-filter
"""

import re
import signal

from lib import bfd, case, defer, eq, linux, main, need, need_module, scratch
from lib.reflect import DISCR, LSP_END, Bench, Prober

BLOCKED = 40000


def setup(xdp, word=""):
    need_module()  # It stands for a kernel that can run a dispatcher.
    need("xdp-filter")
    b = Bench(None, f"interface eth0 xdp {xdp} {word}\ndiscriminator {DISCR}\n",
              start=False)
    b.pins = scratch()
    linux.mount("bpf", b.pins, "bpf")
    defer(linux.umount, b.pins)
    b.agent.env["LIBXDP_BPFFS"] = b.pins
    return b


def tool(b, command):
    return b.b.ns.run(command, env=b.agent.env).stdout


def members(b):
    return re.findall(r"=> +\d+ +(\S+)", tool(b, "xdp-loader status eth0"))


@case
def joining_restarting_and_leaving():
    b = setup("native")
    tool(b, "xdp-filter load -m native -f udp eth0")
    tool(b, f"xdp-filter port -m src {BLOCKED}")
    b.agent.start()
    eq(members(b), ["xdpfilt_alw_udp", "sbfd_xdp"])
    for family in 4, 6:
        b.answered(b.frame(family), "xdp")
    eq(b.exchange(b.frame(4, sport=BLOCKED)), ([], {}), "what the filter drops")
    # A member cannot resize a frame.
    b.answered(b.frame(4, bytes(bfd.probe(DISCR)) + bytes(40)), "slow-path")
    b.answered(b.frame(4, dst=LSP_END[4], labels=[(0, 9)], ttl=1), "slow-path")

    prober, dispatcher = Prober(b, DISCR), b.program_id()
    b.agent.stop(signal.SIGKILL)
    prober.goes_on()
    b.agent.start()
    prober.goes_on()
    prober.finish()
    eq(b.program_id(), dispatcher, "the dispatcher")
    eq(b.counted(), {"xdp replies": prober.count, "slow-path replies": -2})
    b.agent.ctl("discriminator add 77")
    b.answered(b.frame(4, bfd.probe(77)), "xdp")
    eq(members(b), ["xdpfilt_alw_udp", "sbfd_xdp"])

    b.agent.stop()
    tool(b, "sbfdd --purge")
    eq(members(b), ["xdpfilt_alw_udp"])


@case
def shared_leaves_room_for_others():
    b = setup("auto", "shared")
    b.agent.start()
    eq(members(b), ["sbfd_xdp"])
    tool(b, "xdp-filter load -m skb -f udp eth0")
    b.answered(b.frame(4), "xdp")

    result = b.agent.ctl("interface set eth0 xdp native", check=False)
    assert "a dispatcher in generic mode" in result.stderr, result
    eq(members(b), ["xdpfilt_alw_udp", "sbfd_xdp"])

    # On our own, the mode is ours to choose.
    tool(b, "xdp-filter unload eth0")
    b.agent.ctl("interface set eth0 xdp native")
    shown, = b.agent.json("interface")
    eq((shown["attached"], shown["dispatcher"]), ("native", True))
    b.answered(b.frame(4), "xdp")
    b.agent.ctl("interface del eth0")
    eq(b.program_id(), None)


@case
def without_libxdps_pins():
    b = setup("native", "shared")
    b.agent.env["LIBXDP_BPFFS"] = scratch()
    b.agent.start()
    assert "will not be shared: libxdp: No bpffs" in b.agent.log(), b.agent.log()
    b.answered(b.frame(4), "xdp")

    b.agent.ctl("interface del eth0")
    b.b.ns.run("xdp-filter load -m native -f udp eth0", env={"LIBXDP_BPFFS": b.pins})
    other = b.program_id()
    b.agent.reload(f"interface eth0 xdp native\ndiscriminator {DISCR}")
    assert "cannot join its dispatcher" in b.agent.json("interface")[0]["note"]
    b.answered(b.frame(4), "slow-path")
    eq(b.program_id(), other)


main()
