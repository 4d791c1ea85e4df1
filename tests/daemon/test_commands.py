import subprocess

import pytest

from shadeball.daemon.cli import COMMANDS, main
from support.station import COMMAND, SAMPLE


@pytest.mark.parametrize("command", COMMANDS)
def test_each_commands_help_has_examples(command, capsys):
    with pytest.raises(SystemExit, match="0"):
        main([command, "--help"])
    assert f"shadeball {command}" in capsys.readouterr().out.partition("examples:")[2]


@pytest.mark.parametrize(
    ("words", "status", "cause"),
    [
        (["stats"], 1, "there is no archive"),
        (["stats", "--window", "2h"], 2, "24h"),
        (["stats", "--from", "1/2/2019"], 2, "2016-06-01"),
        (["import", "absent.csv"], 1, "absent.csv"),
        (["import", SAMPLE, "--unit", "lux"], 2, "W/m2"),
        (["export", "--output", "a.xlsx"], 2, "no .xlsx"),
        (["run", "--config", "."], 2, "cannot be read"),
    ],
)
def test_a_wrong_call_gets_its_cause_and_exit_status(folder, words, status, cause):
    done = folder.configure().run(*words, status=status)
    assert cause in done.stderr and done.stdout == ""


def test_a_reader_that_leaves_early_is_no_error(folder):
    folder.configure().run("import", SAMPLE)
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE}
    with subprocess.Popen([*COMMAND, "export"], cwd=folder.path, **pipes) as export:
        assert export.stdout.readline().startswith(b"time,")
        export.stdout.close()
        assert (export.stderr.read(), export.wait(60)) == (b"", 0)


def test_an_archive_with_no_record_exports_the_usual_header(folder):
    folder.configure().run("run", "--once")
    (header,) = folder.run("export").stdout.splitlines()
    folder.run("import", SAMPLE)
    assert folder.run("export").stdout.splitlines()[0] == header
