"""`shadeball models`, and users' own models as docs/models.md tells how to add them."""

import re
import tomllib

import pytest

from shadeball.models import MODELS
from support.shared import ROOT
from support.station import SAMPLE

MANUAL = (ROOT / "docs" / "models.md").read_text(encoding="utf-8")


def block(language, holding):
    return next(text for text in re.findall(f"```{language}\n(.*?)```", MANUAL, re.DOTALL) if holding in text)


@pytest.fixture
def install(tmp_path, monkeypatch):
    """Lays out the manual's package as pip would, with the module's text given."""

    def install_module(code):
        project = tomllib.loads(block("ini", "entry-points"))["project"]
        ((name, target),) = project["entry-points"]["shadeball.models"].items()
        info = tmp_path / "site" / "mine-1.2.dist-info"
        info.mkdir(parents=True)
        (info / "METADATA").write_text("Metadata-Version: 2.1\nName: mine\nVersion: 1.2\n")
        (info / "entry_points.txt").write_text(f"[shadeball.models]\n{name} = {target}\n")
        (info.parent / f"{target.split(':')[0]}.py").write_text(code)
        monkeypatch.setenv("PYTHONPATH", str(info.parent))

    return install_module


def test_every_model_is_listed_with_source_inputs_and_step_without_a_configuration(folder):
    listed, text = folder.json("models"), folder.run("models").stdout
    assert list(listed) == list(MODELS)
    assert listed["erbs"] == {"source": "Erbs, Klein and Duffie 1982", "inputs": "kt", "step": "1 h"}
    assert "erbs\n  source  Erbs, Klein and Duffie 1982\n  inputs  kt\n  step    1 h\n" in text
    trailing = {name for name, facts in listed.items() if "trailing form" in facts["source"]}
    assert trailing == {"brl", "starke", "paulescu", "yang4"}


def test_a_station_lists_only_what_it_runs(folder):
    assert list(folder.configure(models=["disc", "erbs"]).json("models", "--station", "golden")) == [
        "disc",
        "erbs",
    ]


def test_a_named_configuration_must_exist(folder):
    assert "there is no other.toml" in folder.run("models", "--config", "other.toml", status=2).stderr


def test_configured_and_installed_models_are_listed_run_and_ranked(folder, install):
    install(block("python", "Model("))
    folder.configure(block("toml", "[[model]]"))
    listed = folder.json("models")
    assert list(listed)[-2:] == ["low_sun", "urfa"] and "(mine 1.2)" in listed["low_sun"]["source"]

    folder.run("import", SAMPLE)
    rows = [row for row in folder.export() if row["scored"] == "1"]
    assert len(rows) > 100
    for row in rows:
        ghi, kt, zenith = (float(row[name]) for name in ("ghi", "kt", "zenith"))
        urfa = 0.98 if kt <= 0.25 else 1.38 - 1.6 * kt if kt <= 0.75 else 0.18
        assert float(row["dhi_urfa"]) == pytest.approx(urfa * ghi, abs=0.2)
        low_sun = min(max(1.1 - 1.2 * kt + 0.002 * zenith, 0), 1)
        assert float(row["dhi_low_sun"]) == pytest.approx(low_sun * ghi, abs=0.2)
    ranking = folder.json("stats")
    assert ranking["urfa"]["n"] == ranking["low_sun"]["n"] == len(rows)


@pytest.mark.parametrize(
    ("code", "words"),
    [("import no_such_thing", "fails to load"), ("MODEL = 3", "is no shadeball.models.Model")],
)
def test_a_broken_installed_model_is_named(folder, install, code, words):
    install(code)
    message = folder.run("models", status=2).stderr
    assert '"low_sun"' in message and words in message
