"""Writes the files of every finished day that is due, and the running tables."""

from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from functools import cache, partial
from itertools import groupby, takewhile

from shadeball.daemon.archive.days import DayEntry
from shadeball.daemon.archive.raw import StoredGap
from shadeball.daemon.config.settings import ExportSettings
from shadeball.daemon.exports.atomic import remove_leftovers, sync_folder, write_files
from shadeball.daemon.exports.day_page import day_page
from shadeball.daemon.exports.delimited import csv_series
from shadeball.daemon.exports.layout import DAY_FILES, Layout, forget_missing
from shadeball.daemon.exports.periods import day_table, month_table
from shadeball.daemon.exports.steps import in_export_order
from shadeball.daemon.exports.summary import Summary, fit_digest
from shadeball.daemon.exports.sunshine import Fits, fits_before
from shadeball.daemon.pipeline.refresh import require_adopted
from shadeball.daemon.pipeline.results import Results
from shadeball.daemon.pipeline.totals import Totals
from shadeball.daemon.times import date_of


class Nightly:
    """A day is marked as exported only once its files are on the disk, so this may be killed at any time."""

    def __init__(self, settings: ExportSettings, results: Results) -> None:
        self._settings, self._results = settings, results
        self._station, self._store = results.station, results.store
        self._layout = Layout.of(settings, results.station.name)
        self._obstacle: OSError | None = None

    def write_due(self, wanted: Callable[[], bool]) -> None:
        """Oldest first, for as long as it is `wanted`. A day that fails does not hold up the later ones."""
        require_adopted(self._station, self._store)
        remove_leftovers(self._layout.folder)
        forget_missing(self._settings, self._results)
        with self._store.reading():
            due = self._store.days.unexported(self._settings.token)
            finished = [entry for entry in self._store.days.between() if entry.totals]
        if not due:
            return
        totals = {entry.day: Totals.decode(entry.totals or "") for entry in finished}
        fits = cache(partial(fits_before, self._station, totals))
        due = sorted(due + self._refitted(finished, due, fits), key=lambda entry: entry.day)
        losses = [gap.in_utc(self._station.utc_offset) for gap in self._store.raw.gaps()]

        # Halfway through a recomputation the tables would mix old and new totals, so they wait.
        settled = all(entry.stale_from is None for entry in finished)
        tables_written = settled and self._attempt(partial(self._write_tables, totals))
        for entry in takewhile(lambda _: wanted(), due):
            written = self._attempt(partial(self._write_day, entry.day, losses, fits))
            if written and (tables_written or entry is not due[-1]):  # one day stays due for the tables' sake
                with self._store.writing():
                    self._store.days.mark_exported(entry, self._settings.token)
        if self._obstacle:
            raise self._obstacle

    def _attempt(self, write: Callable[[], None]) -> bool:
        """Windows will not replace a file that a spreadsheet has open. Other faults strike every day."""
        try:
            write()
        except (PermissionError, IsADirectoryError) as error:
            self._obstacle = self._obstacle or error
            return False
        return True

    def _refitted(
        self, finished: Sequence[DayEntry], due: Sequence[DayEntry], fits: Callable[[int], Fits]
    ) -> list[DayEntry]:
        """Late data change the sunshine fits of the years after them. Makes those years' days due as well."""
        waiting = {entry.day for entry in due}
        current = takewhile(lambda entry: entry.stale_from is None, finished)
        done = (entry for entry in current if entry.day > due[0].day and entry.day not in waiting)
        outdated = []
        for year, group in groupby(done, lambda entry: date_of(entry.day).year):
            days = list(group)
            written = self._layout.day_folder(days[0].day) / self._layout.day_name(
                days[0].day, "summary.json"
            )
            if fit_digest(written.read_bytes()) != fits(year).digest:
                outdated += days
        if outdated:
            with self._store.writing():
                for entry in outdated:
                    self._store.days.forget_export(entry.day)
        return outdated

    def _write_tables(self, totals: Mapping[int, Totals]) -> None:
        days = day_table(self._station, totals)
        tables = {"days.csv": days, "months.csv": month_table(self._station, days)}
        comma = self._settings.decimal_comma
        files = {self._layout.table_name(kind): csv_series(table, comma) for kind, table in tables.items()}
        write_files(self._layout.folder, files)

    def _write_day(self, number: int, losses: Sequence[StoredGap], fits: Callable[[int], Fits]) -> None:
        day, folder, comma = (
            self._results.day(number),
            self._layout.day_folder(number),
            self._settings.decimal_comma,
        )
        if day is None:  # a time correction has moved its records to other days
            for kind in DAY_FILES:
                with suppress(FileNotFoundError):
                    (folder / self._layout.day_name(number, kind)).unlink()
            sync_folder(folder)
            return
        summary = Summary.of(self._station, day, losses, fits(date_of(number).year))
        files = {
            "records.csv": csv_series(day.all_records, comma),
            "hourly.csv": csv_series(in_export_order(day.hours.series), comma),
            "report.html": day_page(summary),
            **summary.files(comma),
        }
        write_files(folder, {self._layout.day_name(number, kind): data for kind, data in files.items()})
