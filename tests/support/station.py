"""A station in a folder, driven through the real command line."""

import contextlib
import csv
import io
import json
import signal
import subprocess
import sys

from support.shared import ROOT

SAMPLE = ROOT / "daemon" / "sample" / "rmis_2019-02.csv"
"""Five days of five-minute ghi and dhi in W/m2, measured at `GOLDEN`."""

GOLDEN = {"latitude": 39.7407, "longitude": -105.1686, "altitude": 1829, "utc_offset": "-07:00"}
LYNGBY = {"latitude": 55.79064, "longitude": 12.52505, "altitude": 50, "utc_offset": "+01:00"}
FIVE_MODELS = ["liu_jordan", "erbs", "de_miguel", "ulgen_hepbasli_linear", "ulgen_hepbasli_poly"]
GHI = {"field": "Global_mV_Avg", "unit": "mV", "sensitivity": 5.12}
DHI = {"field": "Diffuse_mV_Avg", "unit": "mV", "sensitivity": 4.87}
COMMAND = [sys.executable, "-P", "-m", "shadeball.daemon"]


def toml_table(heading, values):
    return "\n".join([heading, *(f"{key} = {json.dumps(value)}" for key, value in values.items()), ""])


def station_toml(name="golden", site=GOLDEN, logger=None, ghi=GHI, dhi=DHI, **keys):
    tables = {"logger": logger, "ghi": ghi, "dhi": dhi}
    parts = [toml_table(f"[station.{key}]", values) for key, values in tables.items() if values]
    return "\n".join([toml_table("[[station]]", {"name": name, **site, **keys}), *parts])


class Folder:
    """Holds shadeball.toml and data/."""

    def __init__(self, path):
        path.mkdir(parents=True, exist_ok=True)
        self.path, self.config, self.data = path, path / "shadeball.toml", path / "data"

    def configure(self, more="", exports=False, **station):
        """Keywords go to `station_toml`; `more` is TOML that follows it."""
        text = station_toml(**station) + more
        self.config.write_text(text if exports else text + "\n[exports]\nenabled = false\n", encoding="utf-8")
        return self

    def run(self, *words, status=0):
        """The finished process. `status` is the exit status required, or None for any."""
        done = subprocess.run(
            [*COMMAND, *map(str, words)],
            cwd=self.path,
            input="",
            capture_output=True,
            encoding="utf-8",
            timeout=200,
        )
        assert "Traceback" not in done.stderr, done.stderr
        assert status in (None, done.returncode), f"exit {done.returncode}\n{done.stdout}\n{done.stderr}"
        return done

    def json(self, *words, status=0):
        return json.loads(self.run(*words, "--json", status=status).stdout)

    def status(self, *words):
        """That of the first station."""
        return next(iter(self.json("status", *words, status=None).values()))

    def export(self, *words):
        return list(csv.DictReader(io.StringIO(self.run("export", *words).stdout)))

    @property
    def log(self):
        return (self.path / "daemon.log").read_text(encoding="utf-8")

    @contextlib.contextmanager
    def started(self, *words, **options):
        """`shadeball run`, or the given command, in the background with its output in `log`."""
        with open(self.path / "daemon.log", "ab") as log:
            command = [*COMMAND, *map(str, words or ["run"])]
            process = subprocess.Popen(command, cwd=self.path, stdout=log, stderr=log, **options)
        try:
            yield process
        finally:
            process.send_signal(signal.SIGTERM)
            try:
                process.wait(30)
            finally:
                process.kill()
        assert "Traceback" not in self.log, self.log
