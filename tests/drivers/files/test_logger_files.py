"""Files from real loggers. The expected values were read off them in a text editor, or by pandas."""

import struct

import numpy as np
import pandas as pd
import pytest

from shadeball.drivers.files import FileError, source
from support.files import read, read_file
from support.shared import shared

ARRAY_COLUMNS = ["id", "year", "day_of_year", "hhmm", *"abcdef"]


@pytest.mark.parametrize(
    ("name", "skipped", "interval"),
    [
        ("toa5_cr1000_bom_spreadsheet.csv", [0, 2, 3], 600),
        ("toa5_cr1000_daily.dat", [0, 2, 3], 86_400),
        ("toa5_cr1000_promice_shortwave.dat", [0, 2, 3], 600),
        ("toa5_cr1000x_radiation.dat", [0, 2, 3], 600),
        ("toa5_cr3000_spn1_global_diffuse.dat", [0, 2, 3], 60),
        ("toaci1_agrimet_solar.dat", [0], 900),
    ],
)
def test_text_files_read_as_pandas_reads_them(name, skipped, interval):
    path = shared(f"logger-files/{name}")
    frame = pd.read_csv(path, skiprows=skipped, na_values="NAN")
    result = read_file(path)
    times = pd.to_datetime(frame.iloc[:, 0], dayfirst="spreadsheet" in name)
    assert result.times == times.dt.strftime("%Y-%m-%dT%H:%M:%S").tolist()
    assert result.numbers == frame.iloc[:, 1].tolist()
    assert list(result.batches[0].columns) == list(frame.columns[2:])
    for column in frame.iloc[:, 2:].select_dtypes("number"):
        np.testing.assert_array_equal(result.array(column), frame[column])
    assert (set(result.intervals), result.unreadable) == ({interval}, {})


def test_a_year_of_minutes_reads_as_pandas_reads_it():
    path = shared("irradiance/dtu_2018_1min.csv.gz")
    frame, result = pd.read_csv(path), read_file(path)
    times = np.concatenate([batch.times for batch in result.batches])
    np.testing.assert_array_equal(times.view("M8[ns]"), frame["time_utc"].str[:-1].to_numpy("M8[s]"))
    for column in frame.columns[1:]:
        np.testing.assert_array_equal(result.array(column), frame[column])


def test_tob1_equals_its_toa5_twin():
    binary, text = (read_file(shared(f"logger-files/{kind}_cr1000_daily.dat")) for kind in ("tob1", "toa5"))
    assert (binary.times, binary.numbers, binary.intervals) == (text.times, text.numbers, text.intervals)
    assert binary.batches[0].units == text.batches[0].units
    assert list(binary.batches[0].columns) == list(text.batches[0].columns)
    for name, values in binary.batches[0].columns.items():
        if values.dtype.kind == "M":
            np.testing.assert_array_equal(values, text.array(name))
        else:  # the text has seven digits
            np.testing.assert_allclose(values, text.array(name), rtol=5e-7)


def test_tob1_with_fp2_and_no_record_numbers():
    path = shared("logger-files/tob1_cr800_wind.dat")
    result, body = read_file(path), path.read_bytes().split(b"\n", 5)[5]
    assert len(result.times) == len(body) / 14 == len(set(result.times)) + 2
    assert body[12:14] == (0x2000 + 1463).to_bytes(2)  # one decimal place
    assert result.array("wind_d")[0] == np.float32(146.3)
    assert (set(result.numbers), set(result.intervals)) == ({-1}, {1})


@pytest.mark.parametrize(
    "options", [{"columns": ARRAY_COLUMNS}, {"columns": ARRAY_COLUMNS[1:], "array_id": 30}]
)
def test_one_array_of_an_array_based_file(options):
    result = read_file(shared("logger-files/array_cr10x.dat"), **options)
    assert (len(result.times), list(result.unreadable)) == (3972, [811, 930, 2138])
    assert (result.times[0], result.times[13]) == ("2005-06-02T17:30:00", "2005-06-03T00:00:00")
    assert [values[0] for values in result.batches[0].columns.values()] == [
        12.51,
        0.451,
        3.937,
        1.088,
        7.84,
        -157.4,
    ]


ARRAYS = "101,2016,366,2330,1.5\n101,2016,366,2400,-6999\n124,2016,366,2400,7,8\n101,2017,366,30,2\n"


def test_array_rows_at_the_turn_of_a_year(tmp_path):
    result = read(tmp_path, ARRAYS, columns=["id", "year", "doy", "hhmm", "ghi"])
    assert (result.times, result["ghi"]) == (["2016-12-31T23:30:00", "2017-01-01T00:00:00"], [1.5, None])
    assert list(result.unreadable) == [4]
    assert "only array 101" in result.warnings


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({}, r"array 101 \(5 columns\), array 124 \(6 columns\).*--array-id.*--columns"),
        ({"columns": ["id", "year", "doy", "hhmm", "ghi"], "array_id": 7}, "no rows of array 7"),
        (
            {"columns": ["id", "year", "doy", "hhmm", "ghi"], "array_id": 124},
            "6 values, but --columns names 5",
        ),
        ({"columns": ["id", "a", "b", "c", "ghi"]}, "year, day_of_year and hhmm"),
    ],
)
def test_an_array_based_file_asks_for_its_map(tmp_path, options, message):
    with pytest.raises(FileError, match=message):
        read(tmp_path, ARRAYS, **options)


def test_a_file_without_a_header_needs_names(tmp_path):
    text = "2016-06-21 10:00,1.5\n2016-06-21 10:01,2.5\n"
    assert read(tmp_path, text, columns=["time", "ghi"])["ghi"] == [1.5, 2.5]
    with pytest.raises(FileError, match=r"no header.*--columns"):
        read(tmp_path, text)


def tob1(numbers, kind="IEEE4"):
    header = (
        '"TOB1","H","CR800","1","Std","CPU:a.CR8","1","Solar"\r\n"SECONDS","NANOSECONDS","RECORD","note","ghi"\r\n'
        f'"SECONDS","NANOSECONDS","RN","","mV"\r\n"","","","Smp","Avg"\r\n"ULONG","ULONG","ULONG","ASCII(4)","{kind}"\r\n'
    )
    return header.encode() + b"".join(
        struct.pack("<III4sf", 60 * (n + 1), 0, n, b"ok", n + 0.5) for n in numbers
    )


def test_tob1_files_that_are_cut_joined_and_padded(tmp_path):
    result = read(tmp_path, tob1(range(3))[:-5] + tob1(range(3, 5)) + bytes(70))
    assert (result["ghi"], result["note"]) == ([0.5, 1.5, 3.5, 4.5], ["ok"] * 4)
    assert result.times[0] == "1990-01-01T00:01:00"
    assert result.unreadable == {8: "cut short: 15 of a record's 20 bytes"}


def test_a_tob1_record_that_padding_completes_is_not_read(tmp_path):
    result = read(tmp_path, tob1(range(3))[:-1] + bytes(100))
    assert (result["ghi"], list(result.unreadable)) == ([0.5, 1.5], [8])


def test_a_long_tob1_file_is_read_in_pieces(tmp_path, monkeypatch):
    monkeypatch.setattr(source, "PIECE_BYTES", 300_001)
    result = read(tmp_path, tob1(range(90_000)))
    assert len(result.batches) > 1
    assert result.numbers == list(range(90_000))


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (tob1(range(9))[:-85] + tob1(range(9))[-80:], "damaged from record 5 on"),
        (tob1([1], kind="FP9"), 'unknown TOB1 type "FP9"'),
        (tob1([])[:80], "header is cut short"),
        (tob1([1]).replace(b'"SECONDS"', b'"A"', 1), "without time stamps"),
    ],
    ids=["bytes lost", "type", "header", "no time"],
)
def test_a_faulty_tob1_file_is_refused(tmp_path, content, message):
    with pytest.raises(FileError, match=message):
        read(tmp_path, content)
