"""This process's limit on open files, against which every socket and connection counts."""

from fcdlms.errors import InputError

FILES_PER_RECORDING = 2  # the copies of its real and its imaginary parts
_OTHER_FILES = 64


def allow_open_files(count: int, what: str) -> None:
    """Raise the limit so that `count` more fit, which `what` need."""
    try:
        import resource
    except ImportError:  # Windows has no such limit
        return
    needed = count + _OTHER_FILES
    soft, hard = resource.getrlimit(resource.RLIMIT_NOFILE)
    if 0 <= soft < 2 * needed:
        resource.setrlimit(
            resource.RLIMIT_NOFILE, (min(2 * needed, hard) if hard > 0 else 2 * needed, hard)
        )
    if 0 <= hard < needed:
        raise InputError(
            f"{what} need {needed} open files, and the limit is {hard}. Raise it with `ulimit -n`."
        )
