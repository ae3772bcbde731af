"""Running a library's reader in a process of its own, with limits on its memory and time.

A damaged file can crash the readers of MAT-files and workbooks, or keep them in an endless loop.
"""

import importlib.util
import json
import os
import pkgutil
import subprocess
import sys
from contextlib import ExitStack, suppress
from pathlib import Path
from typing import IO

import psutil

from fcdlms.errors import InputError, RunError
from fcdlms.host.child_process import ChildProcess, Parent
from fcdlms.signals.recordings.scratch import NO_ROOM, scratch_file

# What a reader may use, and how much more for each byte of the file.
MEMORY, MEMORY_PER_BYTE = 2**31, 8
SECONDS, SECONDS_PER_BYTE = 20.0, 2e-6  # of CPU time, which a busy machine does not stretch

# The child tells of a failure by its exit status, which needs no room on disk and no memory.
_REFUSED, _NO_LIBRARY, _NO_ROOM, _NO_MEMORY = 73, 74, 75, 76
_FROM_OUTSIDE = (-1, -2, -9, -15)  # SIGHUP, SIGINT, SIGKILL and SIGTERM, which no file causes
_REMEDY = "Save the signals alone in a new file."


def convert(
    converter: str, path: Path, *options: object, noun: str, library: str, stack: ExitStack
) -> IO[bytes]:
    """Run the function `converter`, given as "module:name", and return the file that it wrote.

    It is called with `path`, a file to write to, and `options`. For messages, `noun` is what the
    user's file is, and `library` what reads it.
    """
    if importlib.util.find_spec(library) is None:
        raise _not_installed(noun, library)
    size = path.stat().st_size
    memory, seconds = MEMORY + MEMORY_PER_BYTE * size, SECONDS + SECONDS_PER_BYTE * size
    output, errors = (stack.enter_context(scratch_file()) for _ in range(2))
    request = {"converter": converter, "path": str(path), "seconds": seconds, "options": options}
    quiet = {"PYTHONWARNINGS": "ignore"}
    child = ChildProcess(__name__, stdout=output, stderr=errors, env=quiet, search_cwd=False)
    try:
        child.send(request)
        status = _wait(child, memory, seconds, noun)
    finally:
        child.end(grace=0)
    output.seek(0)
    errors.seek(0)
    said = errors.read().decode(errors="replace")
    if not status:
        return output
    if status == _REFUSED:
        raise InputError(json.loads(said.splitlines()[-1]))
    if status == _NO_LIBRARY:
        raise _not_installed(noun, library)
    if status == _NO_ROOM:
        raise OSError(NO_ROOM[0], os.strerror(NO_ROOM[0]))
    if status in _FROM_OUTSIDE:
        raise RunError(f"{path}: its reader was ended by signal {-status}. Is memory short?")
    if status == _NO_MEMORY or "memory allocation of" in said:  # the latter from Rust
        raise InputError(
            f"the {noun} needs more memory than there is, or than the limit of "
            f"{memory / 2**30:.1f} GiB. {_REMEDY}"
        )
    raise InputError(f"the {noun} is cut short or damaged. Copy or save it again.")


def _wait(process: ChildProcess, memory: int, seconds: float, noun: str) -> int:
    """The reader's exit status. It is killed if it passes a limit."""
    while True:
        with suppress(subprocess.TimeoutExpired):
            return process.wait(0.03)
        with suppress(psutil.Error):
            reader = psutil.Process(process.pid)
            if os.name == "nt":  # where a virtual environment's python.exe starts the real one
                reader = [reader, *reader.children()][-1]
            if reader.memory_info().rss > memory:
                reader.kill()
                return _NO_MEMORY
            if sum(reader.cpu_times()[:2]) > seconds:
                reader.kill()
                raise InputError(
                    f"reading the {noun} takes more than the limit of {seconds:.0f} s. {_REMEDY}"
                )


def _not_installed(noun: str, library: str) -> InputError:
    return InputError(
        f"reading a {noun} needs {library}, from the extra `formats`. In your clone of fcdlms, "
        'run: pip install ".[formats]"'
    )


def _serve(
    output: IO[bytes], converter: str, path: str, seconds: float, options: list[object]
) -> int:
    """In the child: convert the file, and return the status to exit with."""
    if sys.platform != "win32":
        import resource

        # Leave no core file, and end even if a library's loop keeps the lifeline from being seen.
        with suppress(ValueError):
            resource.setrlimit(resource.RLIMIT_CORE, (0, 0))
            resource.setrlimit(resource.RLIMIT_CPU, (int(seconds) + 10,) * 2)
    try:
        pkgutil.resolve_name(converter)(Path(path), output, *options)
        output.flush()
    except InputError as error:
        print(f"\n{json.dumps(str(error))}", file=sys.stderr, flush=True)
        return _REFUSED
    except ImportError:
        return _NO_LIBRARY
    except MemoryError:
        return _NO_MEMORY
    except OSError as error:
        return _NO_ROOM if error.errno in NO_ROOM else 1
    return 0


if __name__ == "__main__":
    parent = Parent.connect()
    if request := parent.receive():
        parent.when_gone(lambda: os._exit(1))
        os._exit(_serve(parent.output, **request))  # a usual exit would try the full disk again
