"""The commands that write deployment files."""

import click


@click.group()
def deploy() -> None:
    """Write files that run a scenario in containers."""
