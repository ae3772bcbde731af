"""Addresses as users write them: HOST[:PORT], or a ZeroMQ endpoint."""

import ipaddress
import re
import socket
from dataclasses import dataclass

from fcdlms.errors import InputError

DEFAULT_PORT = 5570
EVERYWHERE = "*"
LONGEST_SOCKET_PATH = 103  # bytes; Linux allows 107, and macOS this many


@dataclass(frozen=True)
class Address:
    """A TCP host and port, or with no `port` the path of a Unix socket."""

    host: str
    port: int | None

    @classmethod
    def parse(cls, text: str, default_port: int = DEFAULT_PORT) -> "Address":
        text = text.strip().strip("'")  # Windows' cmd leaves the quotes on '*'
        if text.startswith("ipc://") and len(text) > 6:
            return cls(text[6:], None)
        rest = text.removeprefix("tcp://")
        found = re.fullmatch(r"(?:\[([\w:.%-]+)\]|([\w.*-]+))(?::(\d{1,5}|\*))?", rest)
        if found is None and _literal(rest) is not None:  # IPv6 without brackets has no port
            return cls(rest, default_port)
        port = found and int((found[3] or str(default_port)).replace("*", "0"))
        if found is None or port is None or port > 65535:
            raise InputError(
                f'"{text}" is not an address. Write HOST or HOST:PORT with a port up to 65535, '
                "as in lab-1:5570, 127.0.0.1 or [::1]:5570, or else tcp://... or ipc://..."
            )
        return cls(found[1] or found[2], port)

    def __str__(self) -> str:
        if self.port is None:
            return f"ipc://{self.host}"
        return f"[{self.host}]:{self.port}" if self.is_ipv6 else f"{self.host}:{self.port}"

    @property
    def endpoint(self) -> str:
        return str(self) if self.port is None else f"tcp://{self}"

    @property
    def is_ipv6(self) -> bool:
        return self.port is not None and ":" in self.host

    @property
    def is_local(self) -> bool:
        """Whether only this machine can reach it. Resolve a host name first."""
        literal = _literal(self.host)
        return self.port is None or (literal is not None and literal.is_loopback)

    def resolve(self) -> list["Address"]:
        """The numeric addresses, IPv4 first; none if the name is unknown.

        ZeroMQ would try only a name's first address, and block its I/O thread while it looks.
        """
        if self.port is None or self.host == EVERYWHERE or _literal(self.host) is not None:
            return [self]
        try:
            found = socket.getaddrinfo(self.host, None, type=socket.SOCK_STREAM)
        except (OSError, UnicodeError):
            return []
        hosts = dict.fromkeys(str(entry[4][0]) for entry in found)
        return sorted((Address(host, self.port) for host in hosts), key=lambda a: a.is_ipv6)

    def from_inside(self) -> "Address":
        """Where a process on the same machine reaches a socket that is bound here."""
        loopback = {EVERYWHERE: "127.0.0.1", "0.0.0.0": "127.0.0.1", "::": "::1"}
        return Address(loopback.get(self.host, self.host), self.port)


def _literal(host: str) -> ipaddress.IPv4Address | ipaddress.IPv6Address | None:
    try:
        return ipaddress.ip_address(host)
    except ValueError:
        return None
