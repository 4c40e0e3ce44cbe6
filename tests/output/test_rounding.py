import pytest

from simrun.output.rounding import rounded


@pytest.mark.parametrize(
    ("numbers", "shown"),
    [
        ((0.923456, 0.91377, 0.93314), ["0.9235", "0.9138", "0.9331"]),
        ((12345.6, 11000.1, 13691.1), ["12300", "11000", "13700"]),
        ((1.0312e-9, 1.0101e-9, 1.0523e-9), ["1.031e-9", "1.010e-9", "1.052e-9"]),
        ((0.375, 0.375, 0.375), ["0.375"] * 3),
        ((None, None, None), ["-"] * 3),
    ],
)
def test_digits_follow_the_interval(numbers, shown):
    assert rounded(*numbers) == shown
