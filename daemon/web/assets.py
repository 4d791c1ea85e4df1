"""The page's files: its own, and uPlot's from the installed uplot-python."""

from importlib.util import find_spec
from pathlib import Path

from shadeball.daemon.errors import Failure
from shadeball.daemon.web.replies import Reply

# Not from `mimetypes`: on Windows that asks the registry, where scripts are often text/plain.
_TYPES = {".html": "text/html", ".css": "text/css", ".js": "text/javascript", ".svg": "image/svg+xml"}
_UPLOT_FILES = ("uPlot.iife.js", "uPlot.min.css")


def find_assets() -> dict[str, Path]:
    """By their path in a URL. A request is looked up here, and never joined to a folder."""
    own = Path(__file__).with_name("static")
    files = [path for path in own.iterdir() if path.suffix in _TYPES] + _uplot_files()
    return {f"/static/{path.name}": path for path in files} | {"/": own / "index.html"}


def asset_reply(path: Path) -> Reply:
    return Reply(f"{_TYPES[path.suffix]}; charset=utf-8", path.read_bytes())


def _uplot_files() -> list[Path]:
    spec = find_spec("uplot")  # found, not imported: that would load IPython
    files = (
        [Path(spec.origin).with_name("static") / name for name in _UPLOT_FILES]
        if spec and spec.origin
        else []
    )
    if not files or not all(path.is_file() for path in files):
        raise Failure("the page's chart library is missing. Run `pip install uplot-python`, or remove [web].")
    return files
