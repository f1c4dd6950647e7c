import pytest


@pytest.fixture
def write(tmp_path):
    """Save text or bytes as a file, exactly as given."""

    def saved(content, name="data.csv"):
        path = tmp_path / name
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return path

    return saved
