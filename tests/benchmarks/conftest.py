import pytest


@pytest.fixture(scope="session", autouse=True)
def work_shared_between_tests():
    """A benchmark pays for all that a user's run does, so this replaces the tests' fixture."""
