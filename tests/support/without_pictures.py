"""Result folders without plots, which take most of a small run's time.

As a script, this is the `fcdlms` command with that one change.
"""

from contextlib import contextmanager
from dataclasses import replace
from unittest import mock

from fcdlms.cli import main
from fcdlms.launch.cluster import LocalCluster
from fcdlms.results.folder import write_result


@contextmanager
def without_pictures():
    start = LocalCluster.__init__

    def start_without(self, specs, *arguments, **options):
        start(self, [replace(spec, pictures=False) for spec in specs], *arguments, **options)

    with (
        mock.patch.object(LocalCluster, "__init__", start_without),
        mock.patch.dict(write_result.__kwdefaults__, pictures=False),
    ):
        yield


if __name__ == "__main__":
    with without_pictures():
        main()
