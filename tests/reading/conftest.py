import pytest

import fitq


@pytest.fixture
def saved(tmp_path):
    """Writes text or bytes to a file, and gives its path."""

    def save(content, name="list.csv"):
        path = tmp_path / name
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return path

    return save


@pytest.fixture
def read_lines(saved):
    """Reads a synthetic file with these lines."""
    return lambda *lines, **options: fitq.read(saved("\n".join(lines) + "\n"), **options)


@pytest.fixture
def refusal(read_lines):
    """The diagnostic with which a file with these lines is refused."""

    def refused(*lines, **options):
        with pytest.raises(fitq.InputError) as caught:
            read_lines(*lines, **options)
        return caught.value.diagnostic

    return refused


@pytest.fixture
def codes():
    """The codes of the diagnostics of some records."""
    return lambda records: [each.code for each in records.diagnostics]
