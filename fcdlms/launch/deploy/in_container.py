"""The two things that a Compose project does as root, inside its containers.

Compose cannot tell who called it, and makes a missing results/ as root. The owner of the scenario
file stands for the caller.
"""

import logging
import os
import stat
from contextlib import suppress
from pathlib import Path

from fcdlms.errors import InputError
from fcdlms.host.files import replacing
from fcdlms.launch.deploy.image import USER

log = logging.getLogger(__name__)


def set_up(
    scenario: Path, volumes: Path, results: Path, nodes: int, processes: int | None = None
) -> None:
    """Put a key into each role's volume and the scenario into the center's; hand over `results`."""
    from fcdlms.protocol.keys import make_keys

    keys = make_keys(nodes, processes)
    paths = [volumes / key.name / f"{key.name}.key" for key in keys]
    # `up` may be repeated while the roles run, so a whole set stays. The center's key goes first
    # and comes last, so that a set with it is whole.
    if all(path.exists() for path in paths):
        log.info("keeping the keys")
    else:
        paths[0].unlink(missing_ok=True)
        for key, path in reversed(list(zip(keys, paths, strict=True))):
            _hand_over(path, key.to_text().encode())
        log.info("made keys for the fusion center, the collector and %d nodes", nodes)
    _hand_over(paths[0].with_name(scenario.name), scenario.read_bytes())

    caller, folder = scenario.stat(), results.stat()
    if folder.st_uid == 0:
        with suppress(PermissionError):  # a file system without owners; the collector will tell
            if caller.st_uid:
                os.chown(results, caller.st_uid, caller.st_gid)
            else:
                results.chmod(folder.st_mode | stat.S_IRWXG)


def _hand_over(path: Path, content: bytes) -> None:
    """Write a file for the image's group, since some roles run under their user's own id."""
    with replacing(path) as file:
        os.fchown(file.fileno(), 0, USER)
        os.fchmod(file.fileno(), 0o440)
        file.write(content)


def become_owner(folder: Path) -> None:
    """Give up root, and become a user whose files the owner of `folder` can remove."""
    status = folder.stat()
    if status.st_uid == 0:  # under rootless Docker that is the caller, who then has the group
        os.umask(0o002)
    try:
        os.setgroups([USER])
        os.setgid(status.st_gid)
        os.setuid(status.st_uid or USER)
    except PermissionError:
        raise InputError(
            f"cannot become the owner of {folder}. Start this container as root, with the "
            "capabilities SETUID and SETGID."
        ) from None
