# SPDX-License-Identifier: GPL-2.0
"""A service manager: sd_notify(3) and the descriptor store, as in systemd."""

import fcntl
import os
import select
import socket
import threading

from .agent import Agent
from .ktap import defer, wait_until
from .system import Process

FIRST_FD = 3


class Service(Agent):
    """An agent under a manager. notices is every other message that it sent."""

    def __init__(self, ns, config="", watchdog_us=0):
        super().__init__(ns, config, start=False)
        self.notices = []
        self.store = []
        self._watchdog_us = watchdog_us
        self._sock = socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM)
        self._sock.bind(f"{self.dir}/notify")
        self._lock = threading.Lock()
        self._ended = False
        # The socket queues only ten messages, and then the sender blocks.
        thread = threading.Thread(target=self._serve)
        thread.start()
        defer(self._end, thread)
        self.start()

    def _serve(self):
        while not self._ended:
            select.select([self._sock], [], [], 0.1)
            self.names()

    def _end(self, thread):
        self._ended = True
        thread.join()
        self._sock.close()
        self.drop(*{name for name, _ in self.store})

    def _receive(self):
        data, fds, _, _ = socket.recv_fds(self._sock, 4096, 16)
        notice = dict(line.split("=", 1) for line in data.decode().splitlines())
        if "FDSTORE" in notice:
            self.store += [(notice["FDNAME"], fd) for fd in fds]
        elif "FDSTOREREMOVE" in notice:
            self.drop(notice["FDNAME"])
        else:
            self.notices.append(notice)

    def names(self):
        """What is in the store, once all messages so far are handled."""
        with self._lock:
            while select.select([self._sock], [], [], 0)[0]:
                self._receive()
            return sorted(name for name, _ in self.store)

    def drop(self, *names):
        for name, fd in list(self.store):
            if name in names:
                self.store.remove((name, fd))
                os.close(fd)

    def _exec(self, argv):
        """In the child, which alone knows its process id."""
        end = FIRST_FD + len(self.store)
        fds = [fcntl.fcntl(fd, fcntl.F_DUPFD_CLOEXEC, end) for _, fd in self.store]
        for number, fd in enumerate(fds, FIRST_FD):
            os.dup2(fd, number)
        os.closerange(end, os.sysconf("SC_OPEN_MAX"))
        env = {**os.environ, **self.env, "NOTIFY_SOCKET": f"{self.dir}/notify"}
        if fds:
            env.update(LISTEN_PID=str(os.getpid()), LISTEN_FDS=str(len(fds)),
                       LISTEN_FDNAMES=":".join(name for name, _ in self.store))
        if self._watchdog_us:
            env["WATCHDOG_USEC"] = str(self._watchdog_us)
        os.execvpe(argv[0], argv, env)

    def start(self):
        argv = ["sbfdd", "-c", self.config]
        self.names()
        self.notices.clear()
        self.process = Process(argv, self.ns, prepare=lambda: self._exec(argv))
        defer(self._end_gate)
        self.process.wait_until(lambda: self.sent("READY"), "READY=1", timeout=60)

    def sent(self, key):
        return [notice for notice in self.notices if key in notice]

    def wait_sent(self, key, count=1):
        wait_until(lambda: len(self.sent(key)) >= count, f"{count} of {key}")
        return self.sent(key)[count - 1]
