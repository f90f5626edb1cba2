#!/usr/bin/python3
# SPDX-License-Identifier: GPL-2.0
"""The reflector's config, its attachments, and its life without the agent.

    FAR --- a  eth0 ------------ eth0  b --- BEYOND
            packet socket              sbfdd
"""

import mmap
import os
import re
import signal
import struct
import time

from lib import (TOP, Agent, Netns, Process, bfd, case, eq, linux, main, need,
                 run, scratch, wait_until)
from lib.inet import packed
from lib.bpf import attach_passing_program
from lib.reflect import (DISCR, FAR, XDP_DROP, XDP_PASS, XDP_TX, Bench, Prober,
                         Program)
from lib.system import write

FAMILIES = 4, 6


def refused(agent, command, cause):
    result = agent.ctl(command, check=False)
    assert result.returncode and cause in result.stderr, result


def sbfdd(b, *arguments):
    return b.b.ns.run(["sbfdd", *arguments], env=b.agent.env, check=False)


def start_without(b, *capabilities):
    need("setpriv")
    b.agent.process = Process(
        ["setpriv", "--bounding-set", ",".join(f"-{c}" for c in capabilities),
         "sbfdd", "-c", b.agent.config], b.b.ns, b.agent.env)
    b.agent.process.wait_for(" is ready")


def listed(agent, what, key):
    return [item[key] for item in agent.json(f"{what} show")]


@case
def prompt():
    b = Bench(config="")
    agent, ctl = b.agent, b.agent.ctl
    for text in "0x1c8", "10.0.0.1 state admin-down":
        ctl(f"discriminator add {text}")
    eq(agent.json("discriminator show"), [
        {"discriminator": DISCR, "state": "up", "origin": "cli"},
        {"discriminator": 0x0a000001, "state": "admin-down",
         "origin": "cli"}])
    eq(b.answered(b.frame(4)).bfd.state, bfd.UP)
    ctl(f"discriminator set {DISCR} state admin-down")
    ctl("reflector set min-rx 0.5s echo-rx 2ms")
    reply = b.answered(b.frame(4)).bfd
    eq((reply.state, reply.min_rx, reply.min_echo_rx),
       (bfd.ADMIN_DOWN, 500000, 2000))
    ctl("reflector del min-rx")
    eq(agent.json("reflector show")["min-rx-us"], 1000)

    refused(agent, f"discriminator add {DISCR}", "already exists")
    refused(agent, "discriminator del 5", "there is no discriminator 5")
    refused(agent, "discriminator add 0", "0")
    refused(agent, "discriminator add 5 state down", "down")
    refused(agent, "allow add 10.0.0.1/24", "10.0.0.1/24")
    refused(agent, "alert add ::/0 codes trace,ping", "discover and trace")
    refused(agent, "interface add lo", "not an Ethernet interface")
    eq(listed(agent, "interface", "name"), ["eth0"])

    ctl("interface set eth0 xdp generic")
    eq(listed(agent, "interface", "attached"), ["generic"])
    b.answered(b.frame(4), "xdp")
    ctl("interface del eth0")
    eq(b.program_id(), None)
    b.answered(b.frame(4), "slow-path")
    # Its peer may not take what native XDP sends.
    ctl("interface add eth0")
    eq(listed(agent, "interface", "attached"), ["generic"])


@case
def reload_applies_the_difference():
    b = Bench(config=f"discriminator {DISCR}\ndiscriminator 1\n"
              "discriminator 2\nallow 10.0.0.0/24\n")
    agent, program = b.agent, b.program_id()
    agent.ctl("discriminator add 3")
    agent.ctl("discriminator set 2 state admin-down")
    b.reload(f"discriminator {DISCR} state admin-down\ndiscriminator 2\n"
             "allow 192.0.2.0/24\n")
    eq([(d["discriminator"], d["state"])
        for d in agent.json("discriminator show")],
       [(2, "admin-down"), (3, "up"), (DISCR, "admin-down")])
    eq(b.program_id(), program, "the program")
    b.discarded(b.frame(4), "not-allowed")
    b.discarded(b.frame(4, bfd.probe(1), src=FAR[4]), "unknown-discriminator")

    with open(agent.config, "w") as file:
        file.write("discriminator 9\n\ndiscriminator 9 state admin-down\n")
    refused(agent, "reload", "sbfd.conf:3: discriminator 9 contradicts line 1")
    b.answered(b.frame(4, src=FAR[4]))


@case
def port_is_held_only_when_needed():
    b = Bench(config="")
    other = b.b.ns.udp("0.0.0.0", bfd.SBFD_PORT)
    b.ignored(b.frame(4))
    eq(other.recv(99), bytes(bfd.probe(DISCR)))
    refused(b.agent, "discriminator add 1", "another program holds it")
    eq(b.agent.json("discriminator show"), [])

    other.close()
    b.agent.ctl(f"discriminator add {DISCR}")
    b.answered(b.frame(4))
    b.agent.ctl(f"discriminator del {DISCR}")
    b.b.ns.udp("0.0.0.0", bfd.SBFD_PORT)


@case
def node_probes_itself():
    b = Bench()
    b.stats()
    for address in "127.0.0.1", "::1", b.b.ip4, b.b.ip6:
        sock = b.b.ns.udp(address)
        sock.sendto(bytes(bfd.probe(DISCR)), (address, bfd.SBFD_PORT))
        eq(bfd.parse(sock.recv(99)).my_disc, DISCR)


@case
def hundred_thousand_discriminators():
    numbers = [n * 42949 + 1 for n in range(100000)]
    b = Bench(config="".join(f"discriminator {n}\n" for n in numbers))
    program = Program(b)
    eq(listed(b.agent, "discriminator", "discriminator"), numbers)
    for number in numbers[::17]:
        eq(program.run(b.frame(4, bfd.probe(number)))[0], XDP_TX)
        eq(program.run(b.frame(4, bfd.probe(number + 1)))[0], XDP_DROP)

    refused(b.agent, "discriminator add 2", "the limit is 100000")
    b.agent.ctl("discriminator del 1")
    b.agent.ctl("discriminator add 2")
    b.answered(b.frame(6, bfd.probe(2)))
    b.discarded(b.frame(6, bfd.probe(1)), "unknown-discriminator")


@case
def interface_comes_and_goes():
    """Field case 5"""
    b = Bench(start=False)
    b.b.ns.ip("link del eth0")
    b.agent.start()
    eq(listed(b.agent, "interface", "attached"), ["no"])
    for _ in range(2):
        b.link.create()
        b.wire()
        b.wait_attached()
        for family in FAMILIES:
            b.answered(b.frame(family))
        b.b.ns.ip("link del eth0")


@case
def an_altname_is_a_name():
    """Field case 40"""
    b = Bench(None, f"interface wan0 xdp native\ndiscriminator {DISCR}\n")
    b.b.ns.ip("link property add dev eth0 altname wan0")
    b.wait_attached()
    b.answered(b.frame(4), "xdp")
    refused(b.agent, "interface add eth0 xdp generic", "the same interface as")
    eq(listed(b.agent, "interface", "attached"), ["native"])
    b.b.ns.ip("link property del dev eth0 altname wan0")
    wait_until(lambda: not b.program_id(), "the program to go")


@case(family=FAMILIES)
def the_slow_path_keeps_control_traffic_first(family):
    """Field case 36"""
    b = Bench(None)
    b.b.ns.nft("table inet t { chain c { type filter hook output priority 0; "
               "udp sport 7784 meta priority 0:7 counter; }; }")
    for dscp, count in (48, 1), (0, 1), (56, 2), (46, 2), (48, 3):
        eq(b.answered(b.frame(family, tos=dscp << 2)).tos, dscp << 2)
        assert f"packets {count} " in b.b.ns.run("nft list ruleset").stdout, dscp


@case(xdp=("native", "generic"))
def jumbo_frames(xdp):
    """Field case 16"""
    b = Bench(xdp, start=False)
    for end in b.a, b.b:
        end.ns.ip("link set eth0 mtu 9000")
    b.agent.start()
    for family in FAMILIES:
        b.answered(b.frame(family))
        b.answered(b.frame(family, bytes(bfd.probe(DISCR)) + bytes(8800)),
                   "slow-path")


@case(xdp=("native", "generic", "auto"))
def another_program_stays(xdp):
    """Field case 16"""
    b = Bench(xdp, start=False)
    attach_passing_program(b.b.ns, "eth0")
    other = b.program_id()
    b.agent.start()
    assert f"another XDP program, with id {other}" in b.agent.log()
    b.answered(b.frame(4), "slow-path")
    b.agent.stop()
    eq(sbfdd(b, "--purge").returncode, 0)
    eq(b.program_id(), other)

    b.agent.start()
    b.b.ns.ip("link set eth0 xdpdrv off")
    b.wait_attached()
    b.answered(b.frame(4), "xdp")


@case
def shared_answers_whether_or_not_the_kernel_runs_dispatchers():
    b = Bench(None, f"interface eth0 shared xdp native\ndiscriminator {DISCR}", False)
    b.agent.env["LIBXDP_BPFFS"] = pins = scratch()
    linux.mount("bpf", pins, "bpf")
    b.agent.start()
    program = b.program_id()
    b.b.ns.ip("addr add 10.9.9.9/32 dev eth0")
    b.answered(b.frame(4), "xdp")
    shown, = b.agent.json("interface show")
    assert shown.get("dispatcher") or "not shared" in shown["note"], shown
    eq(b.program_id(), program)


@case
def no_permission_for_bpf():
    b = Bench(start=False)
    start_without(b, "bpf", "sys_admin", "perfmon")
    assert "CAP_BPF" in b.agent.json("interface show")[0]["note"]
    for family in FAMILIES:
        b.answered(b.frame(family), "slow-path")


def pass_for_another_build(b):
    with open(f"{TOP}/build/bpf/build.h") as header:
        build = struct.pack("Q", int(re.search(r"0x\w{16}", header.read())[0], 16))
    with mmap.mmap(Program(b).map_fd("sbfd_bpf.bss"), 4096) as memory:
        memory[memory.find(build)] ^= 1


@case(xdp=("native", "generic"), upgrade=(False, True))
def restart_loses_no_probe(xdp, upgrade):
    b = Bench(xdp)
    b.agent.ctl("discriminator add 77")
    prober = Prober(b, 77)
    for number in signal.SIGKILL, signal.SIGTERM:
        before = b.program_id()
        b.agent.stop(number)
        if upgrade:
            pass_for_another_build(b)
        prober.goes_on()
        b.agent.start()
        prober.goes_on()
        assert b.program_id()
        eq(b.program_id() != before, upgrade, "whether the program was replaced")
    prober.finish()
    eq(b.counted(), {"xdp replies": prober.count})


@case
def a_kept_program_follows_the_new_config():
    b = Bench(config=f"discriminator {DISCR}\ndiscriminator 1\ndiscriminator 2\n"
              "allow 10.0.0.0/24\nalert 10.0.0.0/24\nreflector min-rx 5ms\n")
    program = b.program_id()
    b.answered(b.frame(4))
    b.agent.stop()
    b.agent.start(config=b.interface + "discriminator 2 state admin-down\ndiscriminator 3\n"
                  "allow 192.0.2.0/24\n")
    eq(b.program_id(), program)
    b.discarded(b.frame(4, bfd.probe(3)), "not-allowed")
    b.discarded(b.frame(4, bfd.probe(1), src=FAR[4]), "unknown-discriminator")
    for number, state in (2, bfd.ADMIN_DOWN), (3, bfd.UP):
        reply = b.answered(b.frame(4, bfd.probe(number), src=FAR[4])).bfd
        eq((reply.state, reply.min_rx), (state, 1000))


@case
def a_refusal_by_the_verifier_is_named():
    """An agent whose program begins by reading far beyond its context"""
    path = f"{TOP}/build/bpf/sbfd.linked.o"
    sections = run(f"readelf -SW {path}").stdout
    offset = int(re.search(r" xdp\.frags +\w+ +\w+ (\w+)", sections)[1], 16)
    with open(f"{TOP}/build/sbfdd", "rb") as file, open(path, "rb") as elf:
        agent = bytearray(file.read())
        offset += agent.index(elf.read())
    agent[offset:offset + 8] = struct.pack("BBhi", 0x61, 0x10, 1000, 0)
    with open(broken := scratch() + "/sbfdd", "wb") as file:
        file.write(agent)
    os.chmod(broken, 0o755)

    b = Bench(start=False)
    b.agent.start(broken)
    line, ready = b.agent.log().splitlines()
    assert re.search("verifier refuses .*: invalid bpf_context access", line), line
    b.answered(b.frame(4), "slow-path")


@case
def the_journal():
    agent, name = Agent(Netns()), 'lo#"1'
    for command in (["interface", "add", name, "xdp", "generic"],
                    ["alert", "add", "::/0", "codes", "trace"]):
        agent.ns.run(["sbfdctl", *command], env=agent.env)
    agent.stop()
    agent.start()
    eq([(i["name"], i["xdp"]) for i in agent.json("interface show")],
       [(name, "generic")])
    eq(listed(agent, "alert", "codes"), [["trace"]])

    for version, want in (1, [7]), (2, []):
        agent.stop()
        write(f"{agent.run_dir}/reflector.journal",
              f"version {version}\nset discriminator 7\n")
        agent.start()
        eq(listed(agent, "discriminator", "discriminator"), want)
    assert "reads only version 1" in agent.log()


@case
def routes_are_followed_without_the_agent():
    b = Bench()
    program, frame = Program(b), b.frame(4, src=FAR[4])
    b.agent.stop(signal.SIGKILL)
    eq(program.run(frame)[0], XDP_TX)
    b.b.ns.ip(f"route add blackhole {FAR[4]}")
    wait_until(lambda: program.run(frame)[0] == XDP_DROP, "the path to expire")


@case
def change_hidden_by_a_flood_of_routes():
    b = Bench()
    b.agent.process.signal(signal.SIGSTOP)
    b.b.ns.ip(*(f"route add blackhole 100.64.{n >> 8}.{n & 255}"
                for n in range(8000)), "addr add 203.0.113.1/32 dev lo")
    b.agent.process.signal(signal.SIGCONT)
    wait_until(lambda: b.exchange(b.frame(4, dst="203.0.113.1"))[1] ==
               {"xdp replies": 1}, "XDP to learn of the address")


@case
def pins_and_purge():
    b = Bench(start=False)
    pins = f"{b.agent.run_dir}/bpf"
    os.makedirs(pins)
    linux.mount("bpf", pins, "bpf")

    def pinned():
        return sorted(name for name in os.listdir(pins) if "sbfd" in name)

    # Without CAP_SYS_ADMIN, the pins are the only way back to the maps.
    start_without(b, "sys_admin")
    eq(pinned(), [f"sbfd_{name}" for name in (
        "addrs bpf labels nexthops ports prefixes slots_v1 split_headers stats_v1 xdp".split())])
    b.agent.ctl("discriminator add 77")
    first, slots = b.program_id(), Program(b).map_id("sbfd_slots")
    b.agent.stop(signal.SIGKILL)
    start_without(b, "sys_admin")
    eq(b.program_id(), first)
    b.agent.stop(signal.SIGKILL)
    pass_for_another_build(b)
    start_without(b, "sys_admin")
    assert b.program_id() != first
    eq(Program(b).map_id("sbfd_slots"), slots)

    assert sbfdd(b, "--purge").returncode, "purged under a running agent"
    b.agent.stop()
    eq(sbfdd(b, "--purge").returncode, 0)
    eq((b.program_id(), pinned()), (None, []))
    b.agent.start()
    eq(listed(b.agent, "discriminator", "discriminator"), [DISCR])


@case
def start_detaches_what_left_the_config():
    b = Bench()
    b.agent.stop()
    open(b.agent.config, "w").close()
    b.agent.start()
    eq(b.program_id(), None)


@case
def default_drop_firewall():
    """Field case 21, with the rules that the manual gives"""
    need("nft")
    b = Bench()
    with open(f"{TOP}/docs/reflector.md") as manual:
        rules = re.search(r"```nft\n(.*?)```", manual.read(), re.S)[1]
    b.b.ns.nft("table inet filter {\n" + "".join(
        f"chain {hook} {{ type filter hook {hook} priority 0; policy drop; }}\n"
        for hook in ("input", "output")) + "}")
    for family in FAMILIES:
        b.answered(b.frame(family), "xdp")
        b.ignored(b.frame(family, options=True))
    b.b.ns.nft(rules)
    for family in FAMILIES:
        b.answered(b.frame(family, options=True), "slow-path")


@case(family=FAMILIES)
def only_an_exact_repeat_is_consumed(family):
    """The test plays the module's part in sbfd/slot.h."""
    b = Bench(config="")
    program, size = Program(b), 128
    slots = mmap.mmap(program.map_fd("sbfd_slots"), 65536 * size)
    packet = bfd.Packet(state=bfd.UP, my_disc=5, your_disc=0x12340007)
    at = 7 * size

    def publish(frame, ifindex):
        slots[at:at + 72] = struct.pack(
            "16s16s32sIBBxx", packed(b.a.addr[family]),
            packed(b.b.addr[family]), frame[-32:], ifindex, family, 255)

    for ports in {"dport": 3784}, {"dport": 4784}, {"sport": 7784, "dport": 9}:
        frame = b.frame(family, packet, **ports)
        for ifindex in 0, b.b.ns.ifindex("out"):
            publish(frame, ifindex)
            eq(program.run(frame), (XDP_PASS, frame))
        publish(frame, b.b.ns.ifindex("eth0"))
        began = time.monotonic_ns()
        eq(program.run(frame)[0], XDP_DROP)
        heard, = struct.unpack_from("Q", slots, at + 72)
        assert began <= heard <= time.monotonic_ns()

        # No check of IP input reads the source MAC, or the IPv6 class and flow.
        free = {*range(6, 12), *(range(15, 18) if family == 6 else ())}
        for offset in set(range(len(frame))) - free:
            changed = bytearray(frame)
            changed[offset] ^= 0x10
            eq(program.run(bytes(changed))[0], XDP_PASS, f"byte {offset}")
        eq(program.run(b.frame(family, packet, ttl=254, **ports))[0], XDP_PASS)
        eq(program.run(frame[:-1])[0], XDP_PASS)
        if family == 4:
            eq(program.run(b.frame(4, packet, fragment=0x2000, **ports))[0],
               XDP_PASS)
    eq(struct.unpack_from("Q", slots, at + 88), (3,), "packets")

    b.agent.ctl("capture on")
    b.ignored(frame)
    b.agent.ctl("capture off")
    eq(b.exchange(frame)[1], {"xdp session-packets": 1})


main()
