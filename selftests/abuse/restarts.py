#!/usr/bin/python3
# SPDX-License-Identifier: GPL-2.0
"""The agent dies, is replaced or is purged, and the clock jumps, under traffic.

    sbfdd, XDP  a  eth0 ------------ eth0  b  sbfdd, which is left alone

Each end has classic sessions with the other, and probes the other's reflector.
"""

import contextlib
import os
import random
import shutil
import signal
import socket
import struct
import time

from lib import (Agent, Link, Netns, Process, bfd, case, defer, eq, holds, main, need_module, run,
                 scratch, wait_until)
from lib.family import SECOND, Events, Family, Session
from lib.guest import Module, need_guest
from lib.scripted import expired

SESSIONS = 4
RTMGRP_LINK = 1
# IFLA_XDP, with nothing in it but an IFLA_XDP_ATTACHED of XDP_ATTACHED_NONE
NO_PROGRAM = struct.pack("HHHHB", 12, 43, 5, 2, 0)


def config(near, far, timers):
    return (f"discriminator 456\n"
            f"session peer {far.ip4} {timers}\n"
            f"session peer {far.ip6} local {near.ip6} multihop {timers}"
            " auth meticulous-sha1 key 1 ascii secret\n"
            f"session peer {far.ip4} sbfd 456 {timers}\n")


class Pair:
    def __init__(self, multiplier=200, program="sbfdd"):
        need_module()
        self.link = link = Link(Netns("a", forwarding=True), Netns("b"))
        a, b = link.a, link.b
        a.ns.ip(f"neigh replace {b.ip4} lladdr {b.ns.mac(b.dev)} dev {a.dev}")
        timers = f"tx 100ms rx 100ms multiplier {multiplier}"
        self.far = Agent(b.ns, config(b, a, timers))
        self.agent = Agent(a.ns, "interface eth0\n" + config(a, b, timers), start=False)
        self.start(program)
        self.agent.ctl(f"session add peer {b.ip6} {timers}")
        self.far.ctl(f"session add peer {a.ip6} {timers}")
        self.families = [Family(a.ns), Family(b.ns)]
        self.wait_up(SESSIONS)
        self.events = [Events(a.ns), Events(b.ns)]
        self.sock = b.ns.udp(b.ip4)
        self.sent = 0
        self.links = a.ns.socket(socket.AF_NETLINK, socket.SOCK_RAW, socket.NETLINK_ROUTE)
        self.links.bind((0, RTMGRP_LINK))
        self.links.setblocking(False)

    def spawn(self, program="sbfdd"):
        agent = self.agent
        agent.process = Process([program, "-c", agent.config], agent.ns, agent.env)

    def start(self, program="sbfdd"):
        self.spawn(program)
        self.agent.process.wait_for(" is ready", timeout=60)

    def wait_up(self, count):
        for agent in self.agent, self.far:
            agent.wait_state("up", count)

    def program_id(self):
        link, = self.link.a.ns.ip_json("link show eth0")
        return link.get("xdp", {}).get("prog", {}).get("id")

    def was_detached(self):
        """However briefly: the slow path would hide that from the probes."""
        with contextlib.suppress(BlockingIOError):
            while NO_PROGRAM not in self.links.recv(65536):
                pass
            return True
        return False

    def probe(self):
        """Fails if this one probe is lost."""
        self.sent += 1
        self.sock.sendto(bytes(bfd.probe(456, my_disc=self.sent)), (self.link.a.ip4, bfd.SBFD_PORT))
        eq(bfd.parse(self.sock.recv(99)).your_disc, self.sent, "the probe answered")
        return True

    def restart(self, number, replaced=False):
        before = self.program_id()
        self.agent.stop(number)
        self.spawn()
        self.agent.process.wait_until(lambda: self.probe() and " is ready" in self.agent.log(),
                                      "the new agent", timeout=60, interval=0.005)
        assert self.program_id()
        eq(self.program_id() != before, replaced, "whether the program was replaced")

    def session(self):
        return Session(self.families[0], self.families[0].do(
            "session-get", peer=self.link.b.ip4)["id"])

    def undisturbed(self):
        """XDP still serves the sessions, and neither end has had any event."""
        self.session().wait_more("rx-xdp")
        self.probe()
        assert not self.was_detached(), "the interface was left without a program"
        eq([events.all() for events in self.events], [[], []], "events")


@case
def killed_stopped_and_killed_while_starting():
    pair = Pair()
    began = time.monotonic()
    pair.restart(signal.SIGKILL)
    took = time.monotonic() - began
    pair.undisturbed()
    for _ in range(2):
        pair.agent.stop(signal.SIGKILL)
        pair.spawn()
        holds(pair.probe, random.uniform(0.5, 1) * took, interval=0.005)
    pair.restart(signal.SIGTERM)
    pair.undisturbed()


@case
def upgraded_to_another_layout():
    """The old agent is ours, with other versions in the names of its maps."""
    with open(shutil.which("sbfdd"), "rb") as file:
        image = file.read()
    for name in b"sbfd_slots_v", b"sbfd_stats_v":
        assert name + b"1" in image
        image = image.replace(name + b"1", name + b"0")
    old = scratch() + "/sbfdd"
    with open(old, "wb") as file:
        file.write(image)
    os.chmod(old, 0o755)

    pair = Pair(program=old)
    pair.undisturbed()
    pair.restart(signal.SIGTERM, replaced=True)
    pair.undisturbed()


@case
def purge_leaves_nothing():
    pair = Pair()
    pair.agent.ctl("discriminator add 77")
    pair.undisturbed()
    pair.agent.stop(signal.SIGKILL)
    run("sbfdd --purge", pair.agent.ns, pair.agent.env)
    assert pair.was_detached()
    family = pair.families[0]
    eq((pair.program_id(), family.dump(), "slots" in family.info()), (None, [], False))
    eq(os.listdir(pair.agent.run_dir), ["sbfdd.lock"])
    pair.far.wait_state("down", SESSIONS - 1, admin=True)


@case
def the_module_is_reloaded():
    module, pair = Module(), Pair()
    module.unload()
    pair.probe()
    module.load()
    # The prompt's sessions were the module's alone.
    pair.wait_up(SESSIONS - 1)
    pair.families[0] = Family(pair.agent.ns)
    pair.session().wait_more("rx-xdp")


@case
def the_wall_clock_jumps():
    need_guest()
    offset = time.time() - time.monotonic()

    def step(seconds):
        time.clock_settime(time.CLOCK_REALTIME, time.monotonic() + offset + seconds)

    pair = Pair(multiplier=50)
    defer(step, 0)
    for days in 400, -400:
        step(days * 86400)
        pair.undisturbed()
        assert all(s["uptime-us"] < 300 * SECOND for s in pair.agent.sessions())
    wait_until(lambda: pair.session()["detect-time"] == 5 * SECOND, "the timers to be agreed")
    pair.link.cut(pair.link.b)
    step(-800 * 86400)
    expired(pair.session(), 5 * SECOND)


main()
