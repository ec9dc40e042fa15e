import pytest


@pytest.fixture(autouse=True)
def shared_cores():
    """Leave the threads as users have them, since they are under test here."""
