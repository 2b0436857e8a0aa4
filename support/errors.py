"""The failures a user can cause. Each message names the cause and the cure."""


class LinphaseError(Exception):
    """Base of every error that the command line reports without a traceback."""

    exit_status = 2


class InputError(LinphaseError):
    """A specification, a file or an argument is not valid."""


class MissingToolError(LinphaseError):
    """A simulator or compiler is not installed."""


class UnmetSpecError(LinphaseError):
    """The specification is valid, but no core was found that meets it."""

    exit_status = 1


class VerificationError(LinphaseError):
    """The Verilog does not behave as the golden model does."""

    exit_status = 1


class ToolError(LinphaseError):
    """A simulator or a synthesis tool failed on the core, or did not end."""

    exit_status = 1
