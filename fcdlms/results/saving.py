"""Saving a result without losing it, even if its folder was deleted or filled during the run."""

import logging
import os
import tempfile
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import partial
from pathlib import Path

from fcdlms.errors import InputError, RunError
from fcdlms.host.files import absolute, all_or_none, reachable
from fcdlms.results.claims import holding, new_folder
from fcdlms.results.data import ResultData
from fcdlms.results.folder import file_names, write_result

log = logging.getLogger(__name__)


def save_result(result: ResultData, path: str | os.PathLike[str]) -> Path:
    """Claim a folder and write the result into it."""
    if advice := _if_a_file_is_meant(path):
        raise InputError(
            f"{path} looks like a file, but save() writes a folder. {advice} If you do want a "
            "folder of that name, end it with a slash."
        )
    with holding(path, result.summary["name"]) as folder:
        try:
            _write(result, folder)
        except OSError as error:
            raise RunError(f"{folder}: cannot write the result: {error.strerror}") from None
    return folder


def _if_a_file_is_meant(path: str | os.PathLike[str]) -> str:
    """How to get the kind of file that a new folder's name suggests, or ""."""
    if os.fspath(path).endswith(("/", os.sep)) or os.path.isdir(path):
        return ""
    ending = Path(path).suffix.lower()
    if ending in (".mat", ".npz", ".npy", ".h5", ".csv", ".xlsx", ".json", ".pkl"):
        return "For one .mat or .npz file, use Result.export() or `fcdlms export`."
    if ending in (".png", ".pdf", ".svg", ".eps"):
        return "For a figure, use Result.plot().savefig() or `fcdlms plot`."
    return ""


@contextmanager
def new_file(path: Path, remedy: str, *, replace: bool) -> Iterator[None]:
    """Around the writing of one file: refuse if it exists, and say why the writing fails."""
    try:
        if os.path.lexists(path) and not replace:
            raise InputError(f"{path} exists already. Choose another name, or {remedy}.")
        yield
    except OSError as error:
        raise InputError(f"{path}: cannot write it: {error.strerror}") from None


@contextmanager
def reserved(
    path: str | os.PathLike[str] | None, name: str
) -> Iterator[Callable[[ResultData], None]]:
    """Claim `path` for a result that is yet to be measured, and give the function that saves it.

    Without a path nothing is saved.
    """
    if path is None:
        yield lambda result: None
        return
    if advice := _if_a_file_is_meant(path):
        log.warning("%s will be a result folder, and not a file. %s", path, advice)
    with holding(path, name) as folder:
        yield partial(_keep, folder, absolute(folder))


def _keep(given: Path, folder: Path, result: ResultData) -> None:
    """Write into `folder`, or where that would overwrite a file or fails, into another."""
    try:
        if taken := [name for name in file_names(result) if os.path.lexists(folder / name)]:
            _write(result, new_folder(folder.name, folder.parent))
            log.warning("%s has appeared meanwhile, and is not overwritten.", given / taken[0])
        else:
            folder.mkdir(parents=True, exist_ok=True)  # it may have been deleted
            _write(result, folder)
            result.folder = reachable(given, folder)
    except OSError as error:
        problem = f"{given}: cannot write the result: {error.strerror}."
        try:
            _write(result, new_folder(folder.name, Path(tempfile.gettempdir())))
        except OSError:
            raise RunError(problem) from None
        raise RunError(f"{problem} It is kept in {result.folder}: move it from there.") from None


def _write(result: ResultData, folder: Path) -> None:
    """Write the result. If that fails, leave the folder free for another attempt."""
    with all_or_none() as written:
        try:
            write_result(result, folder)
        finally:
            if not (folder / "summary.json").exists():  # with it, only pictures are missing
                written += [folder / name for name in file_names(result)]
