import pytest

from tidwatch.config.units import hertz


@pytest.mark.parametrize(
    "text",
    [
        7.85e6,
        "7850000",
        "7.85e6",
        "7.85MHz",
        "7,85 mhz",
        "7850 kHz",
        "7850k",
        "7,850 kHz",
        "7,850 MHz",
        "7,850,000 Hz",
        "7 850 000",
        "7.85 MS/s",
    ],
)
def test_spellings_of_one_frequency(text):
    assert hertz(text) == 7_850_000


@pytest.mark.parametrize("text", ["", "MHz", "ten", "40 m/s", "1,2,3", "10 MHz 5"])
def test_what_is_no_frequency(text):
    with pytest.raises(ValueError, match="no frequency"):
        hertz(text)
