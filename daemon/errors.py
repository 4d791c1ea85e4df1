"""Faults of the user, the link or the disk: told in one message, with no traceback."""


class Failure(Exception):
    """The work could not be done."""

    exit_status = 1


class UsageError(Failure):
    """The call or the configuration is wrong."""

    exit_status = 2
