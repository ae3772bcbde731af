"""report.html: one offline file for a result."""

from pathlib import Path

from fcdlms.results.result import Result


def write_pictures(result: Result, folder: Path) -> None:
    """Write msd.png and report.html."""
