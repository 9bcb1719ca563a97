import pytest

from tests.mirror import serving


@pytest.fixture
def mirror():
    with serving() as server:
        yield server
