"""A program written against a release keeps working: nothing that was public may go."""

from pathlib import Path

import pytest
from surface import surface


@pytest.mark.parametrize(
    "release", sorted(Path(__file__).parent.glob("surface-*.txt")), ids=lambda path: path.stem
)
def test_everything_released_is_still_there(release):
    released = release.read_text(encoding="utf-8").splitlines()
    assert len(released) > 1000
    assert sorted(set(released) - set(surface())) == []
