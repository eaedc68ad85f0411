"""The errors that the core raises, and the warnings that it gives."""


class TransportError(ValueError):
    """The input cannot be solved. The message names the cause and the remedy."""


class Cancelled(TransportError):
    """The progress callback stopped the solve."""


class TransportWarning(UserWarning):
    """The result may not be what was wanted. The message names the remedy."""


class ConvergenceWarning(TransportWarning):
    """The solve ended short of its tolerance."""
