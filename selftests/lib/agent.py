# SPDX-License-Identifier: GPL-2.0
"""sbfdd and sbfdctl, driven as a user would."""

import json
import os
import shlex
import signal

from .ktap import PATIENCE, Failure, Skip, defer, wait_until
from .system import Process, run, scratch, write


def need_module():
    if not os.path.isdir("/sys/module/sbfd"):
        raise Skip("sbfd.ko is not loaded; use scripts/vm")


def matches(item, fields):
    """Whether a JSON object has these fields; down_count is "down-count"."""
    return all(item.get(key.replace("_", "-")) == value
               for key, value in fields.items())


class Agent:
    """sbfdd in a namespace, with a run directory of its own."""

    def __init__(self, ns, config="", start=True):
        self.ns = ns
        self.dir = scratch()
        self.run_dir = f"{self.dir}/run"
        self.env = {"SBFD_RUN_DIR": self.run_dir}
        self.config = write(f"{self.dir}/sbfd.conf", config)
        self.process = None
        if start:
            self.start()

    def text(self):
        with open(self.config, encoding="utf-8") as file:
            return file.read()

    def start(self, program="sbfdd", config=None):
        if config is not None:
            write(self.config, config)
        self.process = Process([program, "-c", self.config], self.ns, self.env)
        defer(self._end_gate)
        self.process.wait_for(" is ready", timeout=180)

    def _end_gate(self):
        """Linux 6.1 warns if a namespace ends before a killed agent's queues have."""
        if os.path.exists(f"{self.run_dir}/ospf-spare"):
            self.stop()

    def stop(self, number=signal.SIGTERM):
        return self.process.stop(number)

    def reload(self, config):
        """Rewrite the config and have it applied; a bad one is a failure."""
        write(self.config, config)
        self.ctl("reload")

    def log(self):
        return self.process.output()

    def ctl(self, words, **options):
        """Run sbfdctl; returns returncode, stdout and stderr."""
        return run(["sbfdctl", *shlex.split(words)], self.ns, self.env,
                   **options)

    def json(self, words, **options):
        return json.loads(self.ctl(f"-j {words}", **options).stdout)

    def stats(self):
        return self.json("stats")

    def sessions(self, **fields):
        return [s for s in self.json("session show") if matches(s, fields)]

    def session(self, **fields):
        """The one session that has these fields."""
        found = self.sessions(**fields)
        if len(found) != 1:
            raise Failure(f"want one session with {fields}, got {found}")
        return found[0]

    def wait_until(self, condition, what, timeout=PATIENCE):
        """Like wait_until(), and a failure shows the sessions."""
        try:
            return wait_until(condition, what, timeout, interval=0.1)
        except Failure as failure:
            raise Failure(f"{failure}; there are {self.sessions()[:8]}") from None

    def wait_state(self, state, count=1, timeout=PATIENCE, **fields):
        """Wait for count sessions with these fields to be in this state."""
        def reached():
            found = self.sessions(state=state, **fields)
            return len(found) >= count and found[0]
        return self.wait_until(reached, f"{count} {state} {fields}", timeout)

    def monitor(self):
        return Monitor(self)


class Monitor:
    """sbfdctl -j monitor, subscribed by the time this returns."""

    def __init__(self, agent):
        self.process = Process("sbfdctl -j monitor", agent.ns, agent.env)
        self._next = 0
        self.expect(event="synced")

    def events(self, **fields):
        lines = self.process.output().split("\n")[:-1]
        events = (json.loads(line) for line in lines if line.startswith("{"))
        return [event for event in events if matches(event, fields)]

    def expect(self, timeout=PATIENCE, **fields):
        """The first event with these fields since the last one expected."""
        def find():
            for index, event in enumerate(self.events()):
                if index >= self._next and matches(event, fields):
                    self._next = index + 1
                    return event
            return None
        return self.process.wait_until(find, f"an event with {fields}",
                                       timeout=timeout)
