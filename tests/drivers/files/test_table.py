import numpy as np
import pytest

from shadeball.drivers.files import FileError, ReadOptions, limits, read_table
from support.files import saved

TABLE = "month,sunshine_h\n1,2.28\n2,2.55\n8,9.75\n"


def table(folder, content, **options):
    return read_table(saved(folder, content), ReadOptions(numeric=["sunshine_h"], **options))


@pytest.mark.parametrize(
    "content",
    [
        TABLE,
        TABLE.rstrip(),
        TABLE.replace(",", "\t").encode("utf-16"),
        "Kocaeli, 1975 to 2010\n\nMonth; Sunshine_H \n;h\nJan;2,28\n\nFebruary;2,55\nAug.;9,75\n;\n",
        "month;sunshine_h\nOcak;2,28\nŞUBAT;2,55\nAğustos;9,75\nToplam;14,58\n".encode("cp1254"),
        TABLE.replace("8,9", "month,sunshine_h\n8,9"),
    ],
)
def test_a_table_as_it_is_saved(tmp_path, content):
    result = table(tmp_path, content)
    assert result.months("month").tolist() == [1, 2, 8]
    assert result.numbers("sunshine_h").tolist() == [2.28, 2.55, 9.75]


def test_lines_units_and_missing_values(tmp_path):
    result = table(tmp_path, "Title\nmonth,sunshine_h (h)\n1,\n\n2,-9999\n")
    assert (result.lines.tolist(), result.units) == ([3, 5], {"sunshine_h (h)": "h"})
    assert np.isnan(result.numbers("sunshine_h")).all()


def test_doubtful_dates_need_the_option(tmp_path):
    text = "date,sunshine_h\n01/02/2024,1\n01/03/2024,2\n"
    with pytest.raises(FileError, match=r"data.csv, line 2: .*--date-order"):
        table(tmp_path, text).dates("date")
    dates = table(tmp_path, text, date_order="dmy").dates("date")
    assert dates.astype(str).tolist() == ["2024-02-01", "2024-03-01"]


@pytest.mark.parametrize(
    ("method", "column", "message"),
    [
        ("numbers", "sunshine_h", 'line 3: "lots" in sunshine_h is not a number'),
        ("months", "month", 'line 3: "13" in month is not a month'),
        ("dates", "date", 'line 3: "2023-02-29" in date is not a date'),
        ("text", "year", 'no column "year". It has: date, month, sunshine_h'),
    ],
)
def test_a_wrong_cell_is_named(tmp_path, method, column, message):
    result = table(tmp_path, "date,month,sunshine_h\n2023-02-28,1,2\n2023-02-29,13,lots\n")
    with pytest.raises(FileError, match=message):
        getattr(result, method)(column)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (TABLE + "9,7,5\n", "line 5: 3 values for 2 columns"),
        ("month,sunshine_h\n", "no rows"),
        (TABLE + "sunshine_h,month\n7,9\n", "line 6: the columns change"),
        (TABLE + "9,1\n" * limits.TABLE_ROWS, "limit of 200000 rows"),
    ],
    ids=["too many values", "no rows", "other columns", "too long"],
)
def test_a_faulty_table_is_refused(tmp_path, content, message):
    with pytest.raises(FileError, match=message):
        table(tmp_path, content)
