"""The two exceptions that callers are meant to catch."""


class InputError(ValueError):
    """An image, file or setting cannot be used; the message names the cause and the way out."""


class Cancelled(Exception):
    """The run was cancelled before it had a result."""
