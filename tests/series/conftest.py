import pytest

from pdgsbr_gpu.errors import on_command_line


@pytest.fixture(autouse=True)
def in_a_shell():
    """Messages name flags, unless a test says otherwise."""
    token = on_command_line.set(True)
    yield
    on_command_line.reset(token)
