#!/usr/bin/python3
# SPDX-License-Identifier: GPL-2.0
"""The reflector under VLANs, VRFs, bonds, bridges and MPLS.

    a  eth0 ------------ eth0  b       Each case stacks its own devices on
       eth1 ------------ eth1  sbfdd   b's end, or on both.
"""

import os
import socket

from lib import Capture, Link, Skip, bfd, case, eq, main, need, run, wait_until
from lib.reflect import (DISCR, FAR, LSP_END, Bench, addressed, need_link,
                         subnet)

FAMILIES = 4, 6
DOT1Q, DOT1AD = 0x8100, 0x88a8


def probe_on(b, number, family, **how):
    return b.frame(family, **{"src": subnet(number, 1)[family],
                              "dst": subnet(number, 2)[family], **how})


def ask(sock, address):
    sock.sendto(bytes(bfd.probe(DISCR)), (address, bfd.SBFD_PORT))
    data, sender = sock.recvfrom(99)
    eq((bfd.parse(data).my_disc, sender[0]), (DISCR, address))


@case(xdp=("native", "generic"))
def vlans(xdp):
    """Field case 13. Only a socket on the right VLAN can get its reply."""
    need_link("vlan")
    need("ethtool")
    b = Bench(xdp)
    stack = {10: "eth0 type vlan id 10", 20: "v10 type vlan id 20",
             30: "eth0 type vlan protocol 802.1ad id 30",
             40: "v30 type vlan id 40"}
    for host, (end, other) in enumerate(((b.a, b.b), (b.b, b.a)), 1):
        end.ns.ip(*(line for n, how in stack.items() for line in (
            f"link add v{n} link {how}", *addressed(f"v{n}", n, host),
            *(f"neigh add {peer} lladdr {other.ns.mac('eth0')} dev v{n}"
              for peer in subnet(n, 3 - host).values()))))

    def paths():
        found = {}
        for number in stack:
            b.counted()
            for family in FAMILIES:
                ask(b.a.ns.udp(subnet(number, 1)[family], dev=f"v{number}"),
                    subnet(number, 2)[family])
            found[number], = b.counted()
        return found

    # A veth hands over a tag that its peer kept out of the frame. What is left
    # could be taken for another interface's, so XDP leaves it alone.
    eq(paths(), dict.fromkeys(stack, "slow-path replies"), "with offload")
    assert "VLAN offload" in b.agent.json("interface show")[0]["note"]
    b.a.ns.run("ethtool -K eth0 txvlan off tx-vlan-stag-hw-insert off")
    eq(paths(), dict.fromkeys(stack, "xdp replies"), "without offload")
    b.accept_labels("v40")

    for family in FAMILIES:
        b.answered(probe_on(b, 40, family, dst=LSP_END[family],
                            tags=[(DOT1AD, 30), (DOT1Q, 40)], labels=[(0, 9)]))
        eq(b.exchange(probe_on(b, 10, family, tags=[(DOT1Q, 11)]),
                      probe_on(b, 10, family, tags=[(DOT1AD, 10)])), ([], {}))


@case
def vrfs():
    """The same addresses in a VRF and outside it, on two links"""
    need_link("vrf")
    b = Bench(config=f"discriminator {DISCR}\ninterface eth1 xdp native\n")
    second = Link(b.a.ns, b.b.ns, subnet=1)
    second.accept_xdp_tx(second.a)
    plain = b.macs
    red = b.b.ns.mac("eth1"), b.a.ns.mac("eth1")
    b.b.ns.ip("link add red up type vrf table 7", "link set eth1 master red",
              "route add unreachable default vrf red",
              "route add unreachable ::/0 vrf red",
              *addressed("eth0", 50, peer_mac=plain[1]),
              *addressed("eth1", 50, peer_mac=red[1]))
    # As the kernel's manual advises, or every local address is in every VRF
    for family in FAMILIES:
        b.b.ns.run(f"ip -{family} -batch -",
                   input="rule add pref 2000 table local\nrule del pref 0\n")
    b.wait_attached("eth1")

    for path, accept in ("xdp", 0), ("slow-path", 0), ("slow-path", 1):
        b.path = path
        b.agent.ctl(f"capture {'off' if path == 'xdp' else 'on'}")
        b.b.ns.sysctl("net.ipv4.udp_l3mdev_accept", accept)
        for dev, b.macs in ("eth0", plain), ("eth1", red):
            b.use(dev)
            for family in FAMILIES:
                b.answered(probe_on(b, 50, family))
                b.answered(probe_on(b, 50, family, dst=LSP_END[family]))
        # These have a route, or are an address, only outside the VRF.
        for family in FAMILIES:
            b.discarded(probe_on(b, 50, family, src=FAR[family]), "martian")
            eq(b.exchange(probe_on(b, 50, family, dst=b.b.addr[family])),
               ([], {}))

    with_reuse = b.b.ns.socket()
    with_reuse.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)
    try:
        with_reuse.bind(("0.0.0.0", bfd.SBFD_PORT))
    except OSError:
        return
    raise AssertionError("the port was left open to sharing")


def two_members(master, kind, interfaces):
    """A Bench with b's two links under one device, on subnet 60"""
    b = Bench(None)
    second = Link(b.a.ns, b.b.ns, subnet=1)
    second.accept_xdp_tx(second.a)
    b.b.ns.ip(f"link add {master} address 02:00:00:00:00:60 type {kind}", *(
        line for dev in ("eth0", "eth1") for line in (
            f"addr flush dev {dev}", f"link set {dev} down",
            f"link set {dev} master {master}", f"link set {dev} up")),
        *addressed(master, 60, peer_mac=b.macs[1]))
    b.macs = "02:00:00:00:00:60", b.macs[1]
    b.path = "xdp"
    b.reload(f"discriminator {DISCR}\n{interfaces}")
    return b


def wait_usable(b, dev, key, value):
    wait_until(lambda: b.b.ns.ip_json(f"link show {dev}")[0]["linkinfo"]
               ["info_slave_data"][key] == value, f"{dev} to be {value}")
    # The kernel reports such a change a little after it has made it.
    b.use(dev)
    wait_until(lambda: "xdp replies" in b.exchange(probe_on(b, 60, 4))[1],
               f"XDP to answer on {dev}")


@case(attach=("native", "generic", "members"))
def bond_fails_over(attach):
    """Field case 15"""
    need_link("bond")
    b = two_members(
        "bond0", "bond mode active-backup miimon 100",
        "interface eth0 xdp native\ninterface eth1 xdp native\n"
        if attach == "members" else f"interface bond0 xdp {attach}\n")
    b.b.ns.ip("link set bond0 type bond active_slave eth0")
    for dev in "eth0", "eth1":
        wait_usable(b, dev, "state", "ACTIVE")
        for family in FAMILIES:
            b.answered(probe_on(b, 60, family))
        b.a.ns.ip(f"link set {dev} down")


@case
def bridge_ports():
    """Field case 15"""
    b = two_members("br0", "bridge",
                    "interface eth0 xdp native\ninterface eth1 xdp generic\n")
    for dev in "eth0", "eth1":
        wait_usable(b, dev, "state", "forwarding")
        for family in FAMILIES:
            b.answered(probe_on(b, 60, family))

    # A next hop that is not the sender may be behind another port.
    b.b.ns.ip("neigh add 10.60.0.9 lladdr 02:00:00:00:00:09 dev br0")
    b.answered(probe_on(b, 60, 4, src="10.60.0.9"), "slow-path")

    # What is for another station is bridged, whatever its IP address.
    through = Capture(b.a.ns, "eth0")
    frame = b"\2\0\0\0\0\1" + probe_on(b, 60, 4)[6:]
    eq(b.exchange(frame), ([], {}))
    through.wait(data=frame)


@case(xdp=("native", None))
def label_that_ends_here(xdp):
    if not os.path.isdir("/proc/sys/net/mpls"):
        need("modprobe")
        if run("modprobe mpls_router", check=False).returncode:
            raise Skip("the kernel cannot route MPLS; use scripts/vm")
    b = Bench(xdp)
    b.b.ns.sysctl("net.mpls.platform_labels", 1000)
    for dev in "eth0", "lo":
        b.b.ns.sysctl(f"net.mpls.conf.{dev}.input", 1)
    # With this, the kernel hands the UDP socket a second copy.
    b.b.ns.sysctl("net.ipv4.conf.all.route_localnet", 1)
    b.b.ns.run("ip -M -batch -", input="route add 100 dev lo\n"
               f"route add 200 as 201 via inet {b.a.ip4}\n"
               "route add 300 dev lo\n")

    def frame(family, *labels):
        return b.frame(family, dst=LSP_END[family], ttl=1,
                       labels=[(label, 255) for label in labels])

    for family in FAMILIES:
        for labels in [100], [300, 100], [100, 0]:
            eq(b.answered(frame(family, *labels)).src, b.b.addr[family])
        for labels in [200], [100, 200]:
            b.ignored(frame(family, *labels))
            b.capture.wait(where=lambda f: f.data[12:14] == b"\x88\x47",
                           outgoing=False)
    b.b.ns.run("ip -M route del 100")
    b.ignored(frame(4, 100))

    # The kernel now drops all that comes by the LSP, so it must not seem alive.
    b.b.ns.sysctl("net.mpls.conf.eth0.input", 0)
    b.ignored(frame(4, 300), frame(4, 0), frame(6, 2))


main()
