"""The table of what works says what happens."""

import pytest
from cases import ROOT
from combinations import ROWS, row


@pytest.mark.parametrize(("place", "boundary"), ROWS, ids=lambda part: "-".join(part) if len(part) == 2 else part)
def test_each_works_or_is_refused_as_the_manual_says(place, boundary):
    assert row(place, boundary) in (ROOT / "docs/combinations.md").read_text("utf-8").splitlines(), "run `make docs`"
