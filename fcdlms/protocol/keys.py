"""CURVE keys: one file for each role, with all that this role needs."""

import json
import logging
import os
from dataclasses import dataclass, field, replace
from pathlib import Path

import zmq
from zmq.utils import z85

from fcdlms.errors import InputError
from fcdlms.host.files import all_or_none, create_text, read_text
from fcdlms.protocol.messages import CENTER, COLLECTOR, NODE
from fcdlms.protocol.numbers import read_numbers, split, write_numbers

log = logging.getLogger(__name__)

FORMAT = 1
_FILE_BYTES = 2**23  # enough for the center's, with the most nodes


@dataclass(frozen=True)
class Key:
    """A secret key, the center's public key, and for the center the names of admitted keys."""

    name: str  # fusion-center, collector, node-J, or for a group node-J-K
    secret: str = field(repr=False)
    center: str
    admitted: dict[str, str] = field(default_factory=dict, repr=False)  # public key: name

    @property
    def public(self) -> str:
        return zmq.curve_public(self.secret.encode()).decode()

    @property
    def role(self) -> str:
        return role_and_numbers(self.name)[0]

    @property
    def numbers(self) -> range | None:
        return role_and_numbers(self.name)[1]

    def admitting(self, name: str) -> tuple["Key", "Key"]:
        """This center's key with one more peer on its list, and that peer's new key."""
        peer = Key(name, _new_secret(), self.center)
        return replace(self, admitted={**self.admitted, peer.public: name}), peer

    def to_text(self) -> str:
        document = {"format": FORMAT, **vars(self)}
        if self.name != CENTER:
            del document["admitted"]
        return json.dumps(document, indent=2) + "\n"


@dataclass(frozen=True)
class Security:
    """How a role admits others or is admitted. With nothing set, it keeps to this machine."""

    key: Key | None = None
    password: str = field(default="", repr=False)  # shared by the processes of one local run
    insecure: bool = False


def key_name(numbers: range) -> str:
    """Of the key for the process that holds these nodes."""
    return f"{NODE}-{write_numbers(numbers)}"


def role_and_numbers(name: str) -> tuple[str, range | None]:
    numbers = read_numbers(name.removeprefix(f"{NODE}-"))
    return (NODE, numbers) if numbers else (name, None)


def make_keys(nodes: int, processes: int | None = None) -> list[Key]:
    """The center's key, the collector's, and one for each of the nodes' processes."""
    names = [COLLECTOR, *map(key_name, split(nodes, processes))]
    secret = _new_secret()
    center = zmq.curve_public(secret.encode()).decode()
    peers = [Key(name, _new_secret(), center) for name in names]
    return [Key(CENTER, secret, center, {peer.public: peer.name for peer in peers}), *peers]


def write_keys(folder: Path, nodes: int, processes: int | None = None) -> list[Path]:
    """Write a new set of keys, which only their owner can read, into a folder that has none."""
    keys = {folder / f"{key.name}.key": key for key in make_keys(nodes, processes)}
    if existing := next(filter(os.path.lexists, keys), None):
        raise InputError(
            f"{existing} exists already, and keys are never overwritten. Choose another folder."
        )
    folder.mkdir(mode=0o700, parents=True, exist_ok=True)
    with all_or_none() as written:
        for path, key in keys.items():
            create_text(path, key.to_text(), mode=0o600)
            written.append(path)
    return list(keys)


def read_key(path: Path, role: str) -> Key:
    text = read_text(path, _FILE_BYTES)
    try:
        document = json.loads(text)
        newer = document["format"] > FORMAT
        key = None if newer else _checked(document)
    except (ValueError, KeyError, TypeError, AttributeError, RecursionError):
        raise InputError(
            f"{path} is not an fcdlms key, or is damaged. Make keys with `fcdlms keys`."
        ) from None
    if key is None:
        raise InputError(f"{path} was written by a newer fcdlms. Upgrade to read it.")
    if key.role != role:
        raise InputError(f"{path} is the key of {key.name}, and cannot be used for a {role}.")
    if os.name == "posix" and path.stat().st_mode & 0o007:
        log.warning("other users can read %s. Run: chmod 600 %s", path, path)
    return key


def _checked(document: dict[str, object]) -> Key:
    match {"admitted": {}, **document}:
        case {
            "name": str(name),
            "secret": str(secret),
            "center": str(center),
            "admitted": dict(admitted),
        }:
            sizes = {len(z85.decode(text)) for text in (secret, center, *admitted)}
            if sizes == {32} and all(isinstance(peer, str) for peer in admitted.values()):
                return Key(name, secret, center, admitted)
    raise ValueError


def _new_secret() -> str:
    if not zmq.has("curve"):
        raise InputError("this ZeroMQ was built without CURVE. Install pyzmq from its wheel.")
    return zmq.curve_keypair()[1].decode()
