import pytest

from tests.store.postgres import postgres, postgres_url  # noqa: F401
from tests.web.support import serving


@pytest.fixture
def demo():
    """The demonstration bench."""
    with serving(simulate=True) as served:
        yield served


@pytest.fixture
def archive():
    """A service without instruments."""
    with serving() as served:
        yield served
