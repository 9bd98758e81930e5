"""The errors that users see: one message, with file, place, cause and fix."""


class TlcrigError(Exception):
    """A failure that is shown without a traceback. The command line exits 1."""


class InputError(TlcrigError):
    """The user's input is at fault. The command line exits 2."""
