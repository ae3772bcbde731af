"""Nameless temporary files, for what must be unpacked or converted before it can be read."""

import errno
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from typing import IO

from fcdlms.errors import RunError

NO_ROOM = (errno.ENOSPC, errno.EDQUOT, errno.EFBIG)


@contextmanager
def scratch_file() -> Iterator[IO[bytes]]:
    """A full disk, for as long as the file is open, is not blamed on the user's recording."""
    try:
        with tempfile.TemporaryFile() as file:
            yield file
    except OSError as error:
        if error.errno not in NO_ROOM:
            raise
        raise RunError(
            f"cannot unpack a recording in the temporary folder: {error.strerror}. "
            "Set TMPDIR to a folder with more room."
        ) from None
