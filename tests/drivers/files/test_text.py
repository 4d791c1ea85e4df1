import pytest

from shadeball.drivers.files import FileError, find_column
from shadeball.drivers.files.text import decode

TURKISH = 'name = "Şanl\u0131urfa \u0131ş\u0131ğ\u0131" # W/m²\n'


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "cp1254"])
def test_the_encoding_is_found(encoding):
    assert decode(TURKISH.encode(encoding)) == TURKISH


def test_a_windows_letter_in_utf8_text():
    assert decode("Zürich, ".encode() + "São João €".encode("cp1252")) == "Zürich, São João €"


def test_another_script_is_not_guessed():
    data = "a = 1\nname = 'Москва'".encode("cp1251")
    with pytest.raises(FileError, match=r"line 2: .*Save it as UTF-8"):
        decode(data)
    assert decode(data, "cp1251").endswith("'Москва'")


@pytest.mark.parametrize("encoding", ["nonsense", "zip", "ascii"])
def test_an_encoding_that_does_not_fit(encoding):
    with pytest.raises(FileError, match="--encoding"):
        decode(b"caf\xe9", encoding)


def test_columns_are_found_despite_case_spaces_and_units():
    assert find_column(["GHI", "ghi"], "ghi") == "ghi"
    assert find_column(["dhi", " Global mV "], "global_mV") == " Global mV "
    assert find_column(["ghi (W/m2)"], "ghi") == "ghi (W/m2)"
    assert find_column(["Temp(1)", "temp_air"], "temp") is None
