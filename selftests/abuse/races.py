#!/usr/bin/python3
# SPDX-License-Identifier: GPL-2.0
"""Everything at once. The judge is the kernel: scripts/vm reads its log.

    clients  a  eth0 ------------ eth0  b  clients, a flood
    sbfdd       eth1 ------------ eth1     sbfdd, to reflect
                 |
                red, a VRF

Each kind of trouble has a thread. SBFD_SECONDS makes a run longer, and SBFD_SEED
gives the clients other requests.
"""

import concurrent.futures
import itertools
import json
import os
import random
import socket
import time

from lib import Agent, Link, Netns, case, log, main, wait_until
from lib.duo import PATIENT, Duo
from lib.family import module_reloaded
from lib.guest import Module
from lib.stress import Client, check_released, flood

SECONDS = int(os.environ.get("SBFD_SECONDS", 12))


def pause():
    time.sleep(random.random())


class Storm:
    """Each method in TROUBLE does one round, and leaves all as it found it."""

    TROUBLE = ("kill_a_client", "upset_a_link", "replace_a_link", "lose_a_namespace",
               "move_xdp", "send_junk")

    def __init__(self):
        self.module = Module()
        self.a, self.b = Netns("a", forwarding=True), Netns("b", forwarding=True)
        self.links = [Link(self.a, self.b, subnet) for subnet in (0, 1)]
        self.a.sysctl("net.ipv6.conf.all.keep_addr_on_down", 1)
        self.agent = Agent(self.a, "interface eth0\ninterface eth1\n")
        self.wait_for_xdp()
        Agent(self.b, "discriminator 456\nalert 0.0.0.0/0\nalert ::/0\n")
        self.clients = [Client(self.a, 1), Client(self.a, 1), Client(self.b, 2)]

    def command(self, words):
        """As sbfdctl would, but with more patience. In a storm it may be refused."""
        with socket.socket(socket.AF_UNIX) as sock:
            sock.connect(f"{self.agent.run_dir}/sbfdd.sock")
            sock.sendall(json.dumps(words.split()).encode() + b"\n")
            return json.load(sock.makefile())

    def wait_for_xdp(self):
        wait_until(lambda: "xdp" in self.a.ip_json("link show eth0")[0], "XDP on eth0")

    def kill_a_client(self):
        client = Client(*random.choice([(self.a, 1), (self.b, 2)]))
        pause()
        client.kill()

    def upset_a_link(self):
        self.a.ip("link set eth0 down", "link set eth0 name away",
                  "link set away name eth0", "link set eth0 up", "neigh flush dev eth0")
        time.sleep(2)

    def replace_a_link(self):
        self.a.ip("link add red up type vrf table 10", "link set eth1 master red")
        pause()
        self.a.ip(*random.sample(["link del red", "link del eth1"], 2))
        self.links[1].create()
        pause()

    def lose_a_namespace(self):
        link = Link(Netns("c"), Netns("d"))
        clients = [Client(link.a.ns, 1), Client(link.b.ns, 2)]
        wait_until(lambda: clients[0].totals()[0], "requests", timeout=120)
        for end, client in zip((link.a, link.b), clients):
            end.ns.delete()
            client.kill()

    def move_xdp(self):
        self.command("interface del eth0")
        self.command(f"interface add eth0 xdp {random.choice(['native', 'generic'])}")
        pause()

    def send_junk(self):
        """Your Discriminator 0 reaches sessions as they come and go."""
        for family in 4, 6:
            self.b.run(flood(20, self.links[0].a.addr[family], self.links[0].b.addr[family],
                             [0, 1]), check=False)
        pause()

    def reload_the_module(self):
        time.sleep(3)
        self.module.unload()
        self.module.insert()

    def rage(self, names):
        """Rounds of each, until the time is up; on a slow machine, just one."""
        for client in self.clients:
            wait_until(lambda: client.totals()[1], "a session to come Up", timeout=120)
        deadline = time.monotonic() + SECONDS

        def repeat(name):
            for rounds in itertools.count(1):
                getattr(self, name)()
                if time.monotonic() > deadline:
                    return name, rounds

        with concurrent.futures.ThreadPoolExecutor(len(names)) as pool:
            log(f"rounds: {dict(pool.map(repeat, names))}")
        log(f"requests and Ups: {[client.totals() for client in self.clients]}")

    def check_aftermath(self):
        for client in self.clients:
            client.kill()
        for ns in self.a, self.b:
            check_released(ns)
        self.move_xdp()
        self.wait_for_xdp()
        Duo.over(self.links[0], params=PATIENT).up()


@case
def beside_a_session_that_stays_up():
    storm = Storm()
    bystander = Duo.over(Link(storm.a, storm.b, 2), params=PATIENT).up()
    storm.rage(Storm.TROUBLE)
    bystander.never_fell()
    storm.check_aftermath()


@case
def while_the_module_comes_and_goes():
    storm = Storm()
    storm.rage(Storm.TROUBLE + ("reload_the_module",))
    module_reloaded()
    storm.check_aftermath()


main()
