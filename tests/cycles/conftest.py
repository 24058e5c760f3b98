import pytest


@pytest.fixture(autouse=True)
def quiet_fits(recwarn):
    """Fits here may draw advice, but numpy must stay silent."""
    yield
    assert not [each for each in recwarn if each.category is RuntimeWarning]
