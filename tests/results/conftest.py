from support.command_line import command_line  # noqa: F401
