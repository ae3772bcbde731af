"""The errors that reach users. Each message names the cause and, where there is one, the remedy."""


class FcdlmsError(Exception):
    """Something that the command line reports in one message, without a traceback."""

    exit_status = 1


class InputError(FcdlmsError, ValueError):
    """A scenario, file, key or argument that cannot be used."""

    exit_status = 2


class RunError(FcdlmsError, RuntimeError):
    """A run that could not start or could not go on."""
