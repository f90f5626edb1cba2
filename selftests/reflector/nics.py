#!/usr/bin/python3
# SPDX-License-Identifier: GPL-2.0
"""The reflector and sessions on a real driver, with its default offloads.

    a  eth0 ============ eth0  b       two emulated NICs, back to back
       v70               v70
       BIRD              sbfdd
"""

import signal

from lib import Agent, Bird, Netns, bfd, case, eq, linux, main, need_module, wait_until
from lib.nic import MODEL, Nics
from lib.reflect import DISCR, addressed, subnet

JUMBO = 9000
TIMERS = "tx 100ms rx 100ms multiplier 50"
# The mode that "auto" ends up with, by MTU
MODE = {1500: "no" if MODEL == "e1000e" else "native",
        JUMBO: "native" if MODEL == "virtio" and linux.VERSION >= (6, 3) else "no"}


class Lab:
    def __init__(self, mtu=1500, up=True, xdp="auto"):
        need_module()
        self.link = Nics(Netns("a"), Netns("b", forwarding=True), mtu, up)
        self.a, self.b = self.link.a, self.link.b
        self.base = f"interface eth0 xdp {xdp}\ndiscriminator {DISCR}\n"
        # (device, a's address, b's address)
        self.paths = [("eth0", self.a.addr[v], self.b.addr[v]) for v in (4, 6)]

    def add_vlan(self):
        for host, end in enumerate((self.a, self.b), 1):
            end.ns.ip("link add v70 link eth0 type vlan id 70", *addressed("v70", 70, host))
        self.paths += [("v70", subnet(70, 1)[v], subnet(70, 2)[v]) for v in (4, 6)]

    def start(self, sessions=True):
        paths = self.paths if sessions else []
        self.agent = Agent(self.b.ns, self.base + "".join(
            f"session peer {peer} dev {dev} {TIMERS}\n" for dev, peer, _ in paths))
        if sessions:
            Bird(self.a.ns, 'protocol bfd { interface "*" { interval 100 ms; multiplier 50; };' +
                 "".join(f'neighbor {peer} dev "{dev}";' for dev, _, peer in paths) + "}")

    def shown(self):
        return self.agent.json("interface show")[0]

    def program(self):
        return self.b.ns.ip_json("link show eth0")[0].get("xdp", {}).get("prog", {}).get("id")

    def probe(self, path, size=24):
        """Whether one is answered. Not at first: the link comes up, and neighbours resolve."""
        sock = self.a.ns.udp(path[1])
        sock.settimeout(0.5)
        try:
            sock.sendto(bytes(bfd.probe(DISCR)).ljust(size, b"\0"), (path[2], bfd.SBFD_PORT))
            return bfd.parse(sock.recv(99)).my_disc == DISCR
        except OSError:
            return False

    def wait_answers(self, size=24):
        self.link.wait_carrier()
        for path in self.paths:
            wait_until(lambda: self.probe(path, size), f"a reply to {size} bytes over {path}")

    def takes(self, way):
        """By the counters, probes and session packets go this way on every path."""
        self.agent.wait_state("up", len(self.paths))
        self.wait_answers()

        def replies():
            stats = self.agent.stats()
            return {name: stats[name]["replies"] for name in ("xdp", "slow-path")}

        def answered_that_way():
            before = replies()
            return (all(map(self.probe, self.paths * 3)) and
                    replies() == {**before, way: before[way] + 3 * len(self.paths)})

        wait_until(answered_that_way, f"probes to take {way}")
        before = [s["counters"] for s in self.agent.sessions()]
        counter = "rx-xdp" if way == "xdp" else "rx-packets"
        self.agent.wait_until(lambda: all(
            s["counters"][counter] >= old[counter] + 5
            for s, old in zip(self.agent.sessions(), before)), f"more {counter}")

    def errors(self):
        return [f["finding"] for f in self.agent.json("check interval 1ms", check=False)
                if f["level"] == "error"]


def way(mode):
    return "slow-path" if mode == "no" else "xdp"


@case
def traffic_vlans_and_restarts():
    lab = Lab()
    lab.start()
    eq(lab.shown()["attached"], MODE[1500])
    lab.takes(way(MODE[1500]))
    if MODE[1500] == "native":
        assert "reset the link" in lab.agent.log(), lab.agent.log()
    else:
        # Field case 42
        eq(lab.program(), None, "the program")
        assert "generic XDP would slow" in lab.shown()["note"], lab.shown()

    before = lab.program(), lab.link.resets()
    for number in signal.SIGKILL, signal.SIGTERM:
        lab.agent.stop(number)
        lab.agent.start()
    lab.takes(way(MODE[1500]))
    eq((lab.program(), lab.link.resets()), before, "the program, and resets of the link")
    eq({s["down-count"] for s in lab.agent.sessions()}, {0}, "down-count")


@case
def vlans():
    lab = Lab()
    lab.add_vlan()
    lab.start()
    if MODEL == "igb":
        lab.takes("slow-path")
        assert "VLAN offload" in lab.shown()["note"]
        lab.b.ns.run("ethtool -K eth0 rxvlan off")
    lab.takes(way(MODE[1500]))


@case
def generic_when_asked_for():
    lab = Lab(xdp="generic")
    lab.start()
    lab.takes("xdp")
    lab.agent.ctl("interface set eth0 xdp auto")
    eq((lab.shown()["attached"], bool(lab.program())), (MODE[1500], MODE[1500] != "no"))


@case
def jumbo_frames_whatever_the_boot_order():
    """Field case 41: the agent comes before whoever sets the MTU."""
    lab = Lab(up=False)
    lab.a.ns.ip(f"link set eth0 mtu {JUMBO}")
    lab.start()
    eq(lab.program(), None, "the program")
    # As with DHCP, where attaching does not reset the link
    if MODEL == "virtio":
        lab.b.ns.ip("link set eth0 up")
        lab.agent.stats()
    lab.b.ns.ip(f"link set eth0 mtu {JUMBO}", *lab.b.setup()[MODEL == "virtio":])
    lab.wait_answers(JUMBO - 48)
    eq(lab.shown()["attached"], MODE[JUMBO])
    lab.takes(way(MODE[JUMBO]))
    eq(lab.errors(), [])


@case
def mtu_raised_under_xdp():
    """Field case 41"""
    lab = Lab()
    lab.a.ns.ip(f"link set eth0 mtu {JUMBO}")
    lab.start(sessions=False)
    refused = lab.b.ns.run(f"ip link set eth0 mtu {JUMBO}", check=False).returncode
    eq(bool(refused), MODEL == "igb", "the driver's refusal")

    if MODEL == "virtio" and MODE[JUMBO] == "no":
        error, = lab.errors()
        assert "its MTU is 9000" in error and "loses packets" in error, error
        result = lab.agent.ctl("interface del eth0", check=False)
        assert result.returncode and "until its MTU is 3506 or less" in result.stderr, result
        eq(lab.shown()["attached"], "native")
        lab.agent.reload(f"discriminator {DISCR}")
        error, = lab.errors()
        assert "cannot detach XDP from eth0" in error and lab.program(), error
        lab.b.ns.ip("link set eth0 mtu 3506")
        wait_until(lambda: not lab.program(), "the program to go")
    else:
        lab.agent.ctl("interface del eth0")
    eq((lab.program(), lab.errors()), (None, []))
    lab.b.ns.ip(f"link set eth0 mtu {JUMBO}")
    lab.wait_answers(JUMBO - 48)


main()
