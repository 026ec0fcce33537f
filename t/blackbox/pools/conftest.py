"""Fixtures for this folder's tests."""
import pytest


@pytest.fixture
def servers(serve):
    return [serve("-t", 1) for _ in range(4)]
