"""Assert a refusal by its code."""

import pytest

import fitq


def refused(code, naming=None):
    return pytest.raises(fitq.FitqError, match=naming, check=lambda error: error.code == code)
