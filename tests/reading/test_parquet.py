import datetime as dt
import io

import pyarrow as pa
import pyarrow.parquet as pq
import pytest

import fitq
from fitq.reading import limits

ARRIVALS = [dt.datetime(2022, 7, day, 9) for day in range(1, 9)]
SERVICES = [moment + dt.timedelta(hours=3) for moment in ARRIVALS]


def read(columns, **options):
    buffer = io.BytesIO()
    pq.write_table(pa.table(columns), buffer, **options)
    return fitq.read(io.BytesIO(buffer.getvalue()))


@pytest.mark.parametrize("placeholder", [dt.datetime(9999, 12, 31), dt.datetime(1, 1, 1)])
def test_int96_placeholders(placeholder):
    columns = {"arrival": ARRIVALS, "service": [*SERVICES[:-1], placeholder]}
    records = read(columns, use_deprecated_int96_timestamps=True)
    assert (records.served, records.waiting, records.mean_wait) == (7, 1, 3)


@pytest.mark.parametrize(
    ("zone", "offset", "expected"),
    [("GMT Standard Time", "+01:00", []), ("Mars Time", "+00:00", ["unknown_time_zone"])],
)
def test_a_time_zone_with_no_standard_name(zone, offset, expected, codes):
    kind = pa.timestamp("us", zone)
    columns = {"arrival": ARRIVALS, "service": SERVICES}
    records = read({name: pa.array(times).cast(kind) for name, times in columns.items()})
    assert (records.origin[-6:], codes(records)) == (offset, expected)
    assert records.mean_wait == 3


@pytest.mark.parametrize("value", [10**12, -(10**15)])
def test_an_absurd_time_is_rejected(value):
    times = [
        *pa.array(SERVICES[:-1]).cast(pa.timestamp("ms")).cast(pa.int64()).to_pylist(),
        value * 1000,
    ]
    assert read({"arrival": ARRIVALS, "service": pa.array(times, pa.timestamp("ms"))}).served == 7


@pytest.mark.parametrize(
    ("extra", "options"),
    [
        ({"note": ["x" * 1000] * 2000}, {}),
        ({"note": ["x" * 1000] * 2000}, {"column_encoding": {"note": "DELTA_BYTE_ARRAY"}}),
        ({f"x{column}": [0] * 2000 for column in range(80)}, {}),
    ],
)
def test_the_decoded_size_is_limited(extra, options, monkeypatch):
    columns = {"arrival": range(2000), "service": range(2000), **extra}
    options = options and {**options, "use_dictionary": False}
    assert read(columns, **options).served == 2000
    monkeypatch.setattr(limits, "MOST_BYTES", 1_000_000)
    with pytest.raises(fitq.InputError) as caught:
        read(columns, **options)
    assert caught.value.code == "too_large"
