"""A few rows of each paper's tables. `python -m benchmarks.published` runs them all."""

import numpy as np
import pytest

from benchmarks import published

pytestmark = pytest.mark.usefixtures("reference")


@pytest.mark.parametrize("method", ["pwmf"])
def test_rows_of_the_papers(method):
    rows = published.rows(method)
    assert rows
    for row in rows[:: max(len(rows) // 4, 1)]:
        assert published.measure(row) >= float(row["psnr"]) - 0.5, row


def test_pwmf_loses_little_when_blind():
    rows = published.rows("pwmf")[::4]
    losses = [published.measure(row) - published.measure(row, blind=True) for row in rows]
    assert np.mean(losses) <= 0.3
