import pytest


@pytest.fixture(autouse=True)
def shared_cores():
    """Leave BLAS's threads as users have them, since their limit is under test here."""
