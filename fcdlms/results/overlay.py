"""Stored results drawn over each other, for `fcdlms plot`."""

from collections.abc import Sequence
from pathlib import Path

from fcdlms.errors import InputError
from fcdlms.results.report import figures, learning_curve
from fcdlms.results.result import load_result
from fcdlms.results.wording import counted


def plot_folders(
    folders: Sequence[Path],
    path: Path,
    labels: Sequence[str] = (),
    *,
    force: bool = False,
    against: str = "iterations",
) -> None:
    """Overlay stored results in a file. Without labels, several go by their folders' names."""
    if labels and len(labels) != len(folders):
        raise InputError(
            f"got {counted(len(labels), 'label')} for {counted(len(folders), 'result')}. "
            "Give one --label for each, or none."
        )
    if path.exists() and not force:
        raise InputError(f"{path} exists already. Choose another name, or add --force.")
    if not labels and len(folders) > 1:
        labels = [folder.resolve().name for folder in folders]
        if len(set(labels)) < len(labels):
            labels = list(map(str, folders))
    figure = learning_curve.overlay(list(map(load_result, folders)), labels, against=against)
    try:
        figures.save_figure(figure, path)
    except OSError as error:
        raise InputError(f"{path}: cannot write it: {error.strerror}") from None
