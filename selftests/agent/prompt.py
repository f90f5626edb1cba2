#!/usr/bin/python3
# SPDX-License-Identifier: GPL-2.0
"""sbfdctl as a person meets it: help, short words, colour, completion, top and
check. None of this needs the module.

    a  eth0 ------------ eth0  b: sbfdd
"""

import contextlib
import json
import os
import pty
import re
import subprocess

from lib import TOP, Agent, Netns, Skip, bfd, case, dplane, eq, main, run
from lib.bpf import attach_passing_program
from lib.reflect import DISCR, Bench
from lib.system import write


def on_terminal(agent, words, **env):
    ours, theirs = pty.openpty()
    with agent.ns:
        child = subprocess.Popen(
            ["sbfdctl", *words.split()], stdout=theirs,
            env={"PATH": os.environ["PATH"], "TERM": "xterm", **agent.env, **env})
    os.close(theirs)
    output = b""
    with open(ours, "rb", 0) as screen, contextlib.suppress(OSError):
        while data := screen.read(4096):
            output += data
    eq(child.wait(), 0, "exit status")
    return output.decode()


def probing(b, discriminator=DISCR):
    ping = b.a.ns.spawn(f"sbfdctl ping {b.b.ip4} sbfd {discriminator} -c 3000 "
                        "-i 0.02 -W 0.02")
    b.capture.wait(3, dport=bfd.SBFD_PORT)
    return ping


def check(agent, interval="0"):
    """The findings as text, once the exit status is seen to agree with them"""
    result = agent.ctl(f"-j check interval {interval}", check=False)
    findings = json.loads(result.stdout)
    eq(result.returncode,
       int(any(f["level"] in ("warning", "error") for f in findings)), findings)
    return "\n".join("{level} {subject}: {finding}".format(**f) for f in findings)


def says(text, pattern):
    assert re.search(f"^{pattern}", text, re.M), f"no {pattern!r} in:\n{text}"


@case
def help_at_every_level():
    def forms(words):
        return re.findall(r"sbfdctl \[-j\] (\S+ \S+)",
                          run(f"sbfdctl {words}").stdout)

    eq(len(forms("session help")), 5)
    for words in ("session set help", "help sess se", "session set id 7 tx -h",
                  "session set peer 192.0.2.1 help"):
        eq(forms(words), ["session set"], words)
    eq(forms("interface set --help"), ["interface add|set"])
    eq(forms("ping 192.0.2.1 help"), ["ping FLOW"])
    result = run("sbfdctl session show dev help", check=False)
    assert "Usage" not in result.stdout, result

    version = run(f"make -sC {TOP} print-VERSION").stdout
    for program in "sbfdctl", "sbfdd":
        eq(run(f"{program} --version").stdout, f"{program} {version}")


@case
def options_can_be_shortened():
    agent = Agent(Netns())
    agent.ctl("discri a 7 st adm")
    eq(agent.json("discri")[0]["state"], "admin-down")
    agent.ctl("discri dele 7")
    agent.ctl("discri a 7")
    eq(agent.json("pi 127.0.0.1 sb 7 cou 1 ti 20s")["sent"], 1)
    for words, cause in (("session add peer 192.0.2.1 mul 3", "could be multihop or multiplier"),
                         ("sess a pe 192.0.2.1 multip 0", "from 1 to 255"),
                         ("top intervals 1s", "not expected")):
        result = agent.ctl(words, check=False)
        assert result.returncode == 1 and cause in result.stderr, result
    # A file has to mean the same when more words exist.
    result = run("sbfdd -t -c /dev/stdin", input="discriminator 8 st up", check=False)
    assert '"st" is not expected' in result.stderr, result


@case
def colour_only_on_a_terminal():
    agent = Agent(Netns(), "discriminator 7\ndiscriminator 8 state admin-down")
    plain = agent.ctl("discriminator").stdout
    coloured = on_terminal(agent, "discriminator")
    assert "\033[32mup\033[0m" in coloured, coloured
    eq(re.sub(r"\033\[\d+m|\r", "", coloured), plain)
    for text in (plain, on_terminal(agent, "discriminator", NO_COLOR="1"),
                 on_terminal(agent, "discriminator", TERM="dumb"),
                 on_terminal(agent, "-j discriminator")):
        assert "\033" not in text, text


@case
def completion():
    agent = Agent(Netns(), "discriminator 77\nallow 2001:db8::/32")
    script = (f". {TOP}/user/data/sbfdctl.bash; COMP_LINE=$1; COMP_POINT=${{#1}};"
              '_sbfdctl sbfdctl; echo "${COMPREPLY[*]}"')
    for line, want in {
        "s": "session stats", "help to": "top", "--v": "--version",
        "-j sess ": "add replace set del poll show", "session add pe": "peer",
        "session add peer 192.0.2.1 mul": "multihop multiplier",
        "session add peer 192.0.2.1 tx ": "", "session show state d": "down",
        "interface add eth0 ": "auto generic native off on shared xdp",
        "interface set eth0 xdp n": "native", "interface add l": "lo",
        "discriminator del ": "77", "allow del 2001:d": "db8::/32",
        "top ": "count interval", "capture ": "off on", "ping ::1 co": "count",
        "stats ": "", "nonsense ": "",
    }.items():
        result = agent.ns.run(["bash", "-c", script, "-", f"sbfdctl {line}"],
                              env=agent.env)
        eq((result.stdout.strip(), result.stderr), (want, ""), line)


@case
def top_shows_probe_rates():
    b = Bench()
    b.send(*[b.frame(4)] * 500)
    probing(b)
    frames = b.agent.ctl("-j top interval 500ms count 2").stdout.splitlines()
    eq(len(frames), 2)
    paths = [json.loads(frame)["reflector"] for frame in frames]
    assert 0 < max(xdp["replies-per-s"] for xdp, _ in paths) < 400, paths
    eq({slow["replies-per-s"] for _, slow in paths}, {0})

    screen = on_terminal(b.agent, "top interval 100ms count 2")
    eq(screen.count("\033[H"), 2, "frames")
    says(screen, r"xdp +\d+ +0 +5\d\d|xdp +\d+ +0 +\d{3,}")
    assert "\033" not in b.agent.ctl("top interval 100ms count 1").stdout


@case
def check_is_content_with_a_good_setup():
    b = Bench()
    b.answered(b.frame(4))
    findings = check(b.agent)
    says(findings, "ok interface eth0: native XDP")
    assert not re.search("^(warning|error|note (interface|probes))", findings,
                         re.M), findings


@case
def check_explains_a_slow_reflector():
    b = Bench("auto")
    b.b.ns.sysctl("net.ipv4.conf.eth0.forwarding", 0)
    attach_passing_program(b.b.ns, "out")
    b.reload(f"discriminator {DISCR}\ninterface out")
    ping = probing(b)
    findings = check(b.agent, "2s")
    says(findings, "warning interface eth0: generic XDP")
    says(findings, "note interface eth0: forwarding is off, so IPv4")
    says(findings, "warning interface out: no XDP.*another XDP program")
    says(findings, r"warning probes: \d+ just now: answered on the slow path")
    assert "IPv6" not in findings, findings

    ping.stop()
    b.agent.ctl("capture on")
    findings = check(b.agent)
    says(findings, r"note probes: \d+ earlier: answered on the slow path")
    says(findings, "warning capture: on")

    b.agent.reload(f"discriminator {DISCR} state admin-down\ninterface eth0 xdp generic")
    findings = check(b.agent)
    says(findings, "note interface eth0: generic XDP, as configured")
    says(findings, "note reflector: 0 of 1 discriminators are up")
    b.agent.reload(f"discriminator {DISCR}")
    says(check(b.agent), 'warning reflector: there is no "interface" line')


@case
def check_explains_a_silent_one():
    b = Bench(config="allow 10.0.0.0/24")
    b.send(b.frame(4), b.frame(6))
    findings = check(b.agent)
    says(findings, 'warning reflector: it has no "discriminator" line')
    says(findings, "note probes: 1 earlier: unknown-discriminator")
    says(findings, "note probes: 1 earlier: not-allowed")

    b.agent.stop()
    b.b.ns.udp("::", bfd.SBFD_PORT)
    findings = check(b.agent)
    says(findings, "error agent: sbfdd is not running")
    says(findings, rf"warning port 7784: in use by \S+ \(pid {os.getpid()}\)")


@case
def check_explains_missing_parts():
    if os.path.isdir("/sys/module/sbfd"):
        raise Skip("sbfd.ko is loaded")
    agent = Agent(Netns())
    agent.ns.udp("0.0.0.0", 3784)
    findings = check(agent)
    says(findings, r"note module: not loaded, which matters only to sessions\. \w")
    says(findings, "note port 3784: in use by")
    says(findings, "note reflector: off")

    agent.reload(f"session peer 192.0.2.2\nfrr {dplane.socket_path()} user root\n"
                 "bgp-ls neighbor 192.0.2.9 remote-as 1 local-as 1 router-id 192.0.2.1")
    write(agent.config, "nonsense")
    agent.ctl("reload", check=False)
    findings = check(agent)
    says(findings, r"error module: not loaded, so no session runs\. \w")
    says(findings, "error port 3784: in use by .* single-hop")
    says(findings, "warning frr: bfdd is not connected")
    says(findings, "warning bgp-ls: 1 not established")
    says(findings, "note agent: 1 earlier: reloads that failed")


main(jobs=2)
