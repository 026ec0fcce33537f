"""Fixtures for this folder's tests."""
import pytest

from web_client import Web


@pytest.fixture
def web(serve):
    return Web(serve)
