"""The error of a numerical method that falls short of its accuracy."""

from fitq.errors import FitqError


class ConvergenceError(FitqError):
    """A solver did not reach its accuracy, so it gives no answer."""

    code = "no_convergence"
