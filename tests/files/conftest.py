import pytest

from labtm.errors import InputError


@pytest.fixture
def save(tmp_path):
    """Write text (as UTF-8) or bytes into a folder whose name has a space and an accent."""
    folder = tmp_path / "données du labo"
    folder.mkdir()

    def write(content, name="sample.txt"):
        path = folder / name
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return path

    return write


@pytest.fixture
def refusal():
    """The message with which a reader refuses a file; it must name the file and a remedy."""

    def message(reader, path, *args):
        with pytest.raises(InputError) as caught:
            reader(path, *args)
        assert str(path) in caught.value.cause
        assert caught.value.remedy
        return str(caught.value).replace(str(path), "FILE")

    return message
