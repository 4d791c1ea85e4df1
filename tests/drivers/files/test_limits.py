"""What is refused, and that nothing but a FileError ever comes of a damaged file."""

import gzip
import random
import subprocess
import sys

import pytest

from shadeball.drivers.files import FileError, find_files, limits, read_records
from support.files import CSV, TOA5, read, read_file, saved


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (b"", "is empty"),
        (" \r\n\r\n", "is empty"),
        ("Dear colleague,\nhere are the data.\n", "has no table"),
        (random.Random(3).randbytes(5000), "is not text"),
        (bytes(5000), "nothing but NUL"),
        (b"\xd0\xcf\x11\xe0\xa1\xb1", "Save it as xlsx"),
        ('"TOB3","Harran"\n', "CardConvert"),
        (gzip.compress(CSV.encode())[:-12], "cut short or damaged"),
        (CSV.replace(".", ","), "line 2: 5 values for 3 columns. No readable row"),
        (CSV + "x" * (limits.LINE_BYTES + 1) + "\n" + CSV, "line 8: longer than the limit"),
        (CSV + "x" * 5_000_000, "line 8: longer than the limit"),
        ("time,ghi" + ",x" * limits.COLUMNS + "\n", "2002 columns, and the limit is 2000"),
        ("title\n" * limits.HEAD_LINES + CSV, "first 200 lines"),
    ],
    ids=lambda value: value if isinstance(value, str) and len(value) < 40 else "",
)
def test_a_refusal_names_the_file_and_the_cause(tmp_path, content, message):
    with pytest.raises(FileError, match=f"data.csv.*{message}"):
        read(tmp_path, content)


def test_a_gzip_bomb_is_refused_before_its_first_row(tmp_path):
    member = gzip.compress(CSV.splitlines(keepends=True)[1].encode() * 100_000)
    path = saved(tmp_path, gzip.compress(CSV.encode()) + member * 500)
    with pytest.raises(FileError, match="200 times its size"):
        next(read_records(path))


@pytest.mark.parametrize("pack", [bytes, gzip.compress])
def test_the_unpacked_size_is_limited(tmp_path, monkeypatch, pack):
    monkeypatch.setattr(limits, "UNPACKED_BYTES", len(CSV) - 1)
    with pytest.raises(FileError, match="more than the limit"):
        read(tmp_path, pack(CSV.encode()))


def test_one_long_text_does_not_widen_every_row(tmp_path):
    rows = ["2016-06-21 10:00,1,ok\n"] * 5000
    rows[7] = rows[7].replace("ok", "x" * 50_000)
    result = read(tmp_path, "time,ghi,note\n" + "".join(rows))
    assert len(result.times) == 5000
    assert sum(batch.columns["note"].nbytes for batch in result.batches) < 10**8


@pytest.mark.parametrize("text", [CSV, TOA5], ids=["csv", "toa5"])
def test_damage_gives_records_or_a_message(tmp_path, text):
    chance, outcomes = random.Random(4), set()
    splinters = [*(bytes([byte]) for byte in b'\0\n\r",;\t.:-e 9\xff'), b"", b"TOA5,", b"time", text.encode()]
    for _ in range(300):
        data = bytearray(text.encode())
        for _ in range(chance.randint(1, 6)):
            start = chance.randrange(len(data) + 1)
            data[start : start + chance.choice((0, 1, 30))] = chance.choice(splinters)
        try:
            outcomes.add(bool(read(tmp_path, bytes(data)).times))
        except FileError:
            outcomes.add("refused")
    assert outcomes >= {True, "refused"}


def test_folders_are_searched_for_data_files(tmp_path):
    wanted = ["2015/a.DAT", "2015/a.dat.1.backup", "b.csv.gz", "c.xlsx"]
    for name in [*wanted, ".git/d.csv", "._b.csv", "~$c.xlsx", "photo.jpg", "README.txt"]:
        (tmp_path / name).parent.mkdir(exist_ok=True)
        (tmp_path / name).touch()
    found = find_files([tmp_path, tmp_path / "c.xlsx", tmp_path / "photo.jpg"])
    assert found == [tmp_path / name for name in [*wanted, "photo.jpg"]]


def test_missing_files_and_empty_folders(tmp_path):
    with pytest.raises(FileError, match="holds no"):
        find_files([tmp_path])
    with pytest.raises(FileError, match="does not exist"):
        find_files([tmp_path / "typo.csv"])
    with pytest.raises(FileError, match="does not exist"):
        read_file(tmp_path / "typo.csv")


def test_reading_text_loads_no_large_library(tmp_path):
    script = (
        "import sys, pathlib; from shadeball.drivers.files import read_records;"
        "list(read_records(pathlib.Path(sys.argv[1])));"
        "print({'pandas', 'openpyxl', 'pycampbellcr1000'} & set(sys.modules))"
    )
    done = subprocess.run(
        [sys.executable, "-c", script, saved(tmp_path, CSV)], capture_output=True, text=True
    )
    assert done.stdout == "set()\n"


def test_a_file_that_starts_with_nothing_readable_is_given_up(tmp_path):
    with pytest.raises(FileError, match=r"line 2: .*No readable row"):
        read(tmp_path, "time,ghi,dhi\n" + "1\n" * 2 * limits.UNREADABLE_START + CSV)


def test_a_logger_file_in_a_folder_is_found_whatever_its_name(tmp_path):
    path = saved(tmp_path, TOA5, "Solar.2016")
    assert find_files([tmp_path]) == [path]
