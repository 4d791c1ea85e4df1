"""Copies the archive to one file, consistent even while the daemon runs, and checks the copy."""

import argparse
import os
import tempfile
import time
from pathlib import Path

from shadeball.daemon.archive import FILE_NAME, Archive, CorruptArchive
from shadeball.daemon.cli.options import add_config
from shadeball.daemon.config import load
from shadeball.daemon.errors import Failure, UsageError

EXAMPLES = """
  shadeball backup
  shadeball backup /mnt/usb/solar.sqlite --overwrite"""


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "target",
        type=Path,
        nargs="?",
        metavar="FILE",
        help="a file or a folder (default: backups/ in data_dir)",
    )
    parser.add_argument(
        "--overwrite", action="store_true", help="replace the file, once the new copy is sound"
    )
    add_config(parser)


def run(args: argparse.Namespace) -> int:
    config = load(args.config)
    with Archive(config.data_dir) as archive:
        target: Path = args.target or config.data_dir / "backups"
        if args.target is None:
            target.mkdir(exist_ok=True)
        if target.is_dir():
            target /= time.strftime("archive-%Y%m%dT%H%M%SZ.sqlite", time.gmtime())
        if target.exists() and target.samefile(archive.path):
            raise UsageError(f"{target} is the archive itself. Name another file.")
        if target.exists() and not args.overwrite:
            raise UsageError(f"{target} exists. Name another file, or give --overwrite.")
        if not target.parent.is_dir():
            raise UsageError(f"the folder {target.parent} does not exist. Is the disk mounted?")
        _copy(archive, target)
    print(target)
    return 0


def _copy(archive: Archive, target: Path) -> None:
    with tempfile.TemporaryDirectory(prefix=".shadeball-", dir=target.parent) as folder:
        draft = Path(folder, FILE_NAME)
        archive.database.copy_to(draft)
        try:
            with Archive(draft.parent) as copy:
                copy.verify()
        except CorruptArchive:
            archive.verify()  # names the archive, if the damage is its own
            raise Failure(f"the copy in {target.parent} reads back damaged. Check that disk.") from None
        os.replace(draft, target)
