# SPDX-License-Identifier: GPL-2.0
"""Commands, background processes and scratch files."""

import contextlib
import os
import shlex
import shutil
import signal
import subprocess
from signal import SIGTERM

from . import linux
from .ktap import PATIENCE, Failure, Skip, defer, log, wait_until

TOP = os.path.realpath(os.path.dirname(os.path.realpath(__file__)) + "/../..")

BUILD = os.environ.get("SBFD_BUILD", f"{TOP}/build")

os.environ["PATH"] = f"{BUILD}:{os.environ['PATH']}:/usr/sbin:/sbin"


def need(*programs):
    for program in programs:
        if not shutil.which(program):
            raise Skip(f"{program} is not installed")


def captures(name):
    """The path of a file that another implementation produced."""
    path = f"{TOP}/../shared/captures/{name}"
    if not os.path.exists(path):
        raise Skip(f"../shared/captures/{name} is absent")
    return path


def scratch():
    """A new directory that lasts until the case ends."""
    path = f"{linux.SCRATCH}/{os.urandom(4).hex()}"
    os.mkdir(path)
    # A mount of its own takes along whatever is mounted below it.
    linux.tmpfs(path)
    defer(linux.umount, path)
    return path


def write(path, text):
    with open(path, "w", encoding="utf-8", newline="") as file:
        file.write(text)
    return path


def _popen(command, ns, env, **options):
    argv = (shlex.split(command) if isinstance(command, str)
            else [str(word) for word in command])
    log(f"{ns or ''}$ {shlex.join(argv)}")
    with ns or contextlib.nullcontext():
        return subprocess.Popen(argv, env={**os.environ, **(env or {})},
                                **options)


def run(command, ns=None, env=None, input="", check=True, timeout=4 * PATIENCE):
    """Run a command (a list, or a string of words; no shell) to its end."""
    with _popen(command, ns, env, text=True, errors="replace",
                stdin=subprocess.PIPE, stdout=subprocess.PIPE,
                stderr=subprocess.PIPE) as child:
        try:
            out, err = child.communicate(input, timeout)
        finally:
            child.kill()
    if check and child.returncode:
        raise Failure(f"{shlex.join(child.args)} exited with "
                      f"{child.returncode}:\n{input}{out}{err}")
    return subprocess.CompletedProcess(child.args, child.returncode, out, err)


class Process:
    """A background process, killed when the case ends.

    Its output is shown if the case fails. prepare() runs in the child.
    """

    def __init__(self, command, ns=None, env=None, prepare=None):
        def in_child():
            linux.die_with_parent()
            if prepare:
                prepare()

        self._path = scratch() + "/output"
        with open(self._path, "ab") as output:
            self._child = _popen(command, ns, env, stdin=subprocess.DEVNULL,
                                 stdout=output, stderr=output,
                                 preexec_fn=in_child)
        self.pid = self._child.pid
        self.name = os.path.basename(self._child.args[0])
        defer(self._finish)

    def output(self):
        """Everything written so far, to either stream."""
        with open(self._path, errors="replace") as file:
            return file.read()

    def running(self):
        return self._child.poll() is None

    def signal(self, number):
        self._child.send_signal(number)

    def wait(self, timeout=PATIENCE):
        return self._child.wait(timeout)

    def stop(self, number=SIGTERM):
        """Signal the process, and return its exit status."""
        # In this order, as a later SIGCONT can hang LeakSanitizer at exit.
        self.signal(signal.SIGCONT)
        self.signal(number)
        return self.wait()

    def wait_until(self, condition, what, **options):
        """Like wait_until(), but fail at once if the process ends."""
        def check():
            running = self.running()
            value = condition()
            if not value and not running:
                raise Failure(f"{self.name} exited with {self.wait()} "
                              f"while we waited for {what}")
            return value
        return wait_until(check, what, **options)

    def wait_for(self, text, **options):
        self.wait_until(lambda: text in self.output(),
                        f"{self.name} to print {text!r}", **options)

    def _finish(self):
        status = self.stop(signal.SIGKILL)
        tail = "\n".join(self.output().splitlines()[-60:])
        if tail:
            log(f"--- {self.name}[{self.pid}]\n{tail}")
        if -status in (signal.SIGSEGV, signal.SIGABRT, signal.SIGBUS,
                       signal.SIGILL, signal.SIGFPE):
            raise Failure(f"{self.name} died of {signal.strsignal(-status)}")
