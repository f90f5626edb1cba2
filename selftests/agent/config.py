#!/usr/bin/python3
# SPDX-License-Identifier: GPL-2.0
"""The config file, the control socket and the prompt, with no module."""

import json
import os
import re
import signal
import socket
import stat

from lib import Agent, Netns, Skip, case, eq, main, run, scratch, wait_until
from lib.system import write

SESSIONS = """\
session peer 192.0.2.2 dev eth0 tx 10ms rx 10ms multiplier 3
session peer 2001:db8:1::2 local 2001:db8::1 multihop
session peer 198.51.100.7 sbfd 456 tx 50ms
"""


def check(content):
    path = scratch() + "/sbfd.conf"
    with open(path, "wb") as file:
        file.write(content.encode() if isinstance(content, str) else content)
    result = run(["sbfdd", "-t", "-c", path], check=False)
    return result.returncode, result.stderr.replace(path, "FILE").strip()


def refused(result, cause):
    eq(result.returncode, 1, "exit status")
    assert cause in result.stderr, result.stderr


@case
def check_names_file_line_and_cause():
    eq(check(SESSIONS), (0, ""))
    for line, cause in (
            ("sesion peer ::2", '"sesion" is not a keyword'),
            ("session peer ::2 tx 10",
             'the interval "10" needs a unit: us, ms or s'),
            ("session peer fe80::2",
             'the link-local address fe80::2 needs "dev NAME"'),
            ("session peer 192.0.2.2 dev eth0 local 192.0.2.1",
             "line 1 has the same session")):
        eq(check(f"{SESSIONS}\n{line}\n"), (1, f"error: FILE:5: {cause}"))
    refused(run("sbfdd -t -c /nonexistent", check=False), "No such file")
    refused(run("sbfdd -t -c /", check=False), "Is a directory")


@case
def files_as_people_save_them():
    saved = "\ufeff" + SESSIONS.upper().replace(" ", "\t").replace(
        "\n", " # d\u00e9j\u00e0 vu\r\n").strip()
    eq(check(saved), (0, ""))
    for encoding in "utf-16", "utf-16-le", "utf-16-be":
        status, error = check(SESSIONS.encode(encoding))
        assert status == 1 and "FILE:1: the file is UTF-16" in error, error


@case
def the_session_limit():
    lines = [f"session peer 2001:db8::1:{i:x} dev eth0\n" for i in range(65536)]
    eq(check("".join(lines)), (0, ""))
    eq(check("".join(lines) + SESSIONS),
       (1, "error: FILE:65537: more than 65536 sessions"))


@case
def secrets_stay_secret():
    keys = write(scratch() + "/keys", "key 1 ascii hunter2\nhunter2\n")
    status, error = check(f"session peer ::2 auth simple key-file {keys}")
    assert status == 1 and f"FILE:1: {keys}:2: " in error, error
    assert "hunter2" not in error, error

    for command in "session add peer ::2", "ping ::2":
        result = run(f"sbfdctl {command} auth simple key 1 ascii hunter2",
                     Netns(), check=False)
        refused(result, "put secrets in a file")
        assert "hunter2" not in result.stderr


@case
def a_failed_reload_changes_nothing():
    agent = Agent(Netns(), SESSIONS)
    write(agent.config, "session peer ::2 dev eth0\nsession peer\n")
    agent.process.signal(signal.SIGHUP)
    agent.process.wait_for("sbfd.conf:2: an address is missing")
    refused(agent.ctl("reload", check=False), "the running config is kept")
    stats = agent.stats()
    eq(stats["config"]["sessions"], 3)
    eq(stats["agent"]["failed-reloads"], 2)

    write(agent.config, "session peer ::2 dev eth0\n")
    agent.process.signal(signal.SIGHUP)
    wait_until(lambda: agent.stats()["config"]["sessions"] == 1, "the reload")


@case
def without_the_module():
    if os.path.isdir("/sys/module/sbfd"):
        raise Skip("sbfd.ko is loaded")
    agent = Agent(Netns(), SESSIONS)
    assert "module is not loaded" in agent.log()
    eq(agent.stats()["config"], {"sessions": 3, "pending": 3})
    for command in "session show", "-j session show", "session add peer ::2":
        result = agent.ctl(command, check=False)
        refused(result, "the sbfd kernel module is not loaded")
        eq(result.stdout, "")
    assert agent.monitor().events(event="gone")


@case
def one_agent_for_a_run_directory():
    agent = Agent(Netns())
    path = f"{agent.run_dir}/sbfdd.sock"
    eq(stat.S_IMODE(os.stat(path).st_mode), 0o600, "the socket's mode")
    refused(run(["sbfdd", "-c", agent.config], agent.ns, agent.env,
                check=False), "another sbfdd")
    agent.ctl("reload")

    agent.stop(signal.SIGKILL)
    refused(agent.ctl("reload", check=False), "sbfdd is not running")
    agent.start()
    eq(agent.stop(), 0, "exit status")
    assert not os.path.exists(path)
    eq(run("sbfdd -t --purge", agent.ns, agent.env, check=False).returncode, 2)


@case
def bad_requests_do_no_harm():
    agent = Agent(Netns())

    def connect():
        sock = agent.ns.socket(socket.AF_UNIX, socket.SOCK_STREAM)
        sock.connect(f"{agent.run_dir}/sbfdd.sock")
        return sock

    connect().send(b'["sta')
    for request in b"", b"{", b"[]", b"[null]", b"[[1]]", b'["stats", "\xff"]':
        sock = connect()
        sock.send(request + b"\n")
        eq(list(json.loads(sock.makefile().read())), ["error"], request)
    hasty = connect()
    hasty.send(b'["stats"]\n')
    hasty.close()
    assert "agent" in agent.stats()


@case
def the_prompt():
    agent = Agent(Netns())
    assert re.search(r"^  reloads +0$", agent.ctl("sta").stdout, re.M)
    refused(agent.ctl("s", check=False), "could be session or stats")
    refused(agent.ctl("stats now", check=False), '"now" is not expected')
    eq(agent.ctl("", check=False).returncode, 2)
    for command in re.findall(r"^  ([a-z-]+) ", agent.ctl("help").stdout, re.M):
        usage = agent.ctl(f"{command} help").stdout
        assert usage.startswith(f"Usage: sbfdctl [-j] {command} "), usage

    refused(agent.ctl("batch", input="reload\n# x\nreload\noops\nreload\n",
                      check=False), '-:4: "oops"')
    eq(agent.stats()["agent"]["reloads"], 2)


main()
