"""Separate hosts on one machine: network namespaces, on a bridge or wired pair by pair."""

import os
import re
import shutil
import subprocess
import sys
from contextlib import ExitStack, suppress
from pathlib import Path

import psutil
import pytest

from support import ROOT
from support.processes import wait_for

FCDLMS = [sys.executable, "-m", "fcdlms"]
PATH_WITH_FCDLMS = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"

# Each host has its own name, and looks up names in our file only.
_ENTER = """#!/bin/sh
host=$1
shift
exec ip netns exec "{prefix}-$host" unshare --uts sh -ec '
    hostname "$0"
    mount --bind "{folder}/hosts" /etc/hosts
    mount --bind "{folder}/nsswitch.conf" /etc/nsswitch.conf
    exec "$@"' "$host" "$@"
"""


def need(*programs):
    if missing := [name for name in programs if shutil.which(name) is None]:
        pytest.skip(f"needs {' and '.join(missing)} on PATH")


def recipe(heading):
    """The first script under a heading of docs/machines.md."""
    page = (ROOT / "docs" / "machines.md").read_text(encoding="utf-8")
    return re.search(rf"^## {heading}$.*?^```sh\n(.*?)^```", page, re.DOTALL | re.MULTILINE)[1]


def output_of(*command, **options):
    done = subprocess.run(list(map(str, command)), capture_output=True, text=True, **options)
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout


class Program:
    """A process in the background, with all its output in a file."""

    def __init__(self, command, log, **options):
        self._log = log
        with log.open("wb") as file:
            self._process = psutil.Popen(
                list(map(str, command)),
                stdin=subprocess.DEVNULL,
                stdout=file,
                stderr=file,
                **options,
            )

    def output(self):
        return self._log.read_text(encoding="utf-8", errors="replace")

    def says(self, text, seconds=120):
        wait_for(
            lambda: text in self.output() or self._process.poll() is not None, seconds, self.output
        )
        assert text in self.output()

    def ends(self, status=0, seconds=180):
        wait_for(lambda: self._process.poll() is not None, seconds, self.output)
        assert self._process.returncode == status, self.output()

    def kill(self):
        if self._process.poll() is None:
            for process in [*self._process.children(recursive=True), self._process]:
                if process.is_running():
                    process.kill()
            self._process.wait()


class Network:
    """Host NAME has an IPv4 and an IPv6 address, and NAME.v6 is a name for the latter alone."""

    def __init__(self, folder, names):
        if sys.platform != "linux" or os.geteuid():
            pytest.skip("network namespaces need Linux and root")
        need("ip", "unshare")
        self.folder, self.names = folder, names
        self.enter = folder / "enter"
        self._prefix = f"fcdlms-{os.urandom(3).hex()}"
        self._undo = ExitStack()
        self._started = 0

    def __enter__(self):
        with self._undo:
            self._build()
            self._undo = self._undo.pop_all()
        return self

    def __exit__(self, *exception):
        self._undo.close()

    def ipv4(self, name):
        return f"192.0.2.{self.names.index(name) + 1}"

    def ipv6(self, name):
        return f"2001:db8::{self.names.index(name) + 1}"

    def _build(self):
        lines = ["127.0.0.1 localhost", *self._add_hosts()]
        (self.folder / "hosts").write_text("\n".join(lines) + "\n")
        (self.folder / "nsswitch.conf").write_text("hosts: files\n")
        self.enter.write_text(_ENTER.format(prefix=self._prefix, folder=self.folder))
        self.enter.chmod(0o755)

    def _add_hosts(self):
        """All on one bridge, which leads nowhere else. Gives the lines of /etc/hosts."""
        switch = self._namespace("switch")
        _ip(switch, "link add switch up type bridge mcast_snooping 0")
        lines = []
        for name in self.names:
            host = self._namespace(name)
            _ip(switch, f"link add {name} type veth peer name eth0 netns {host}")
            _ip(switch, f"link set {name} master switch up")
            _ip(host, f"address add {self.ipv4(name)}/24 dev eth0")
            _ip(host, f"address add {self.ipv6(name)}/64 dev eth0 nodad")
            _ip(host, "link set eth0 up")
            _ip(host, "link set lo up")
            lines += f"{self.ipv4(name)} {name}", f"{self.ipv6(name)} {name} {name}.v6"
        return lines

    def _namespace(self, name):
        full = f"{self._prefix}-{name}"
        made = subprocess.run(["ip", "netns", "add", full], capture_output=True, text=True)
        if made.returncode:
            pytest.skip(f"cannot make a network namespace: {made.stderr}")
        self._undo.callback(output_of, "ip", "netns", "delete", full)
        self._undo.callback(_end_processes_in, full)
        return full

    def run(self, host, *command, **options):
        return output_of(self.enter, host, *command, **options)

    def start(self, host, *command, **options):
        self._started += 1
        log = self.folder / f"{self._started}-{host}.log"
        program = Program([self.enter, host, *command], log, **{"cwd": self.folder, **options})
        self._undo.callback(program.kill)
        return program


class WiredNetwork(Network):
    """Hosts without a bridge. Each has routes only to those that it is wired to, and forwards none.

    Each also has `side` addresses, as on a second network card, and NAME.side is their name.
    """

    def side(self, name):
        number = self.names.index(name) + 1
        return f"198.51.100.{number}", f"2001:db8:1::{number}"

    def _add_hosts(self):
        lines = []
        for name in self.names:
            _ip(self._namespace(name), "link set lo up")
            lines.append(f"{self.ipv4(name)} {name}")
            lines += (f"{address} {name}.side" for address in self.side(name))
        return lines

    def wire(self, one, other, *, side=False):
        """Lay a cable between two hosts. At each end it is named after the host at the other."""
        ends = {name: f"{self._prefix}-{name}" for name in (one, other)}
        _ip(ends[one], f"link add {other} type veth peer name {one} netns {ends[other]}")
        for here, there in ((one, other), (other, one)):
            _ip(ends[here], f"link set {there} up")
            addresses = (self.side(name) if side else [self.ipv4(name)] for name in (here, there))
            for own, far in zip(*addresses, strict=True):
                _ip(ends[here], f"address add {own} dev {there}" + " nodad" * (":" in own))
                _ip(ends[here], f"route add {far} dev {there} src {own}")

    def has_route(self, one, other):
        """To any address of the other."""
        ask = ["ip", "-netns", f"{self._prefix}-{one}", "route", "get"]
        return any(
            subprocess.run([*ask, address], capture_output=True).returncode == 0
            for address in (self.ipv4(other), *self.side(other))
        )


def _end_processes_in(namespace):
    """A daemon's children may have left their parent, but not the namespace that we made."""
    for pid in output_of("ip", "netns", "pids", namespace).split():
        with suppress(psutil.NoSuchProcess):
            psutil.Process(int(pid)).kill()


def _ip(namespace, command):
    output_of("ip", "-netns", namespace, *command.split())
