"""Finished trials in SQLite, where a crash cannot lose or damage them."""

from __future__ import annotations

import json
import sqlite3
import zlib
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from sketchrun.core.errors import InputError

FORMAT = 1
_APPLICATION = int.from_bytes(b"skrn")

FAILURES = ("uncertified", "error")
"""The statuses that count as failed."""

Reads = dict[str, str | None]
"""The SHA-256 of each file that a user's code read, by its path. None if it was not there."""
_READS = "files read"
"""The key under which a row holds them."""


class Record(NamedTuple):
    """One trial at one point."""

    point: str
    """A digest of everything that the numbers depend on."""
    trial: int
    status: str
    row: str
    """The columns, as JSON."""

    @property
    def reads(self) -> Reads:
        return json.loads(self.row).get(_READS, {}) if _READS in self.row else {}


class Store:
    """The finished trials of a folder, locked against other runs while it is open.

    The operating system drops the lock when the process ends, however it ends.
    """

    def __init__(self, path: Path | None) -> None:
        """Open or create the store at `path`, or with None one in memory."""
        self.path = path
        with self._as_input_errors():
            self._db = sqlite3.connect(path or ":memory:", timeout=0.2, isolation_level=None)
            try:
                self._lock_and_verify()
            except BaseException:
                self._db.close()
                raise

    def close(self) -> None:
        self._db.close()

    def finished(
        self, points: Sequence[str], trials: int, is_unchanged: Callable[[Reads], bool]
    ) -> np.ndarray:
        """A mask of the stored trials, by point.

        One that raised counts as missing, and so does one that read a file which has changed.
        """
        done = np.zeros((len(points), trials), bool)
        for i, point in enumerate(points):
            for stored in self.records(point, trials):
                done[i, stored.trial] = stored.status != "error" and is_unchanged(stored.reads)
        return done

    def records(self, point: str, trials: int) -> Iterator[Record]:
        query = "SELECT * FROM trials WHERE point = ? AND trial < ? ORDER BY trial"
        with self._as_input_errors():
            for *fields, checksum in self._db.execute(query, (point, trials)):
                if checksum != _checksum(record := Record(*fields)):
                    raise sqlite3.DatabaseError("a trial does not match its checksum")
                yield record

    def add(self, records: Iterable[Record]) -> None:
        rows = ((*record, _checksum(record)) for record in records)
        self._write("INSERT OR REPLACE INTO trials VALUES (?, ?, ?, ?, ?)", rows)

    def forget(self, points: Sequence[str], trials: int) -> None:
        self._write(
            "DELETE FROM trials WHERE point = ? AND trial < ?", ((p, trials) for p in points)
        )

    def is_empty(self) -> bool:
        with self._as_input_errors():
            return self._db.execute("SELECT 1 FROM trials LIMIT 1").fetchone() is None

    def last_inputs(self) -> list[tuple[str, str]]:
        """The last run's inputs. They only serve messages, so format 1 does not require them."""
        with self._as_input_errors():
            if not self._db.execute("SELECT 1 FROM sqlite_master WHERE name = 'inputs'").fetchone():
                return []
            return self._db.execute("SELECT name, value FROM inputs").fetchall()

    def note_inputs(self, inputs: set[tuple[str, str]]) -> None:
        if inputs != set(self.last_inputs()):
            anew = "DROP TABLE IF EXISTS inputs", "CREATE TABLE inputs (name TEXT, value TEXT)"
            self._write("INSERT INTO inputs VALUES (?, ?)", sorted(inputs), anew)

    def _write(
        self, statement: str, rows: Iterable[Sequence[Any]], first: Iterable[str] = ()
    ) -> None:
        with self._as_input_errors(), self._db:
            for preparation in ("BEGIN", *first):
                self._db.execute(preparation)
            self._db.executemany(statement, rows)

    def _lock_and_verify(self) -> None:
        def ask(query: str) -> Any:
            return self._db.execute(query).fetchone()[0]

        self._db.execute("PRAGMA locking_mode = EXCLUSIVE")
        self._db.execute("BEGIN EXCLUSIVE")
        application, version = ask("PRAGMA application_id"), ask("PRAGMA user_version")
        if not application and not version and not ask("SELECT count(*) FROM sqlite_master"):
            self._db.execute(f"PRAGMA application_id = {_APPLICATION}")
            self._db.execute(f"PRAGMA user_version = {FORMAT}")
            self._db.execute(
                "CREATE TABLE trials (point TEXT, trial INTEGER, status TEXT, row TEXT,"
                " checksum INTEGER, PRIMARY KEY (point, trial)) WITHOUT ROWID"
            )
        elif application != _APPLICATION:
            raise sqlite3.DatabaseError("it is another program's database")
        elif version > FORMAT:
            raise InputError(
                f"{self.path} has format {version}, from a newer sketchrun; this one reads format "
                f"{FORMAT}. It was left untouched: upgrade, or choose another --out"
            )
        elif ask("PRAGMA quick_check") != "ok":
            raise sqlite3.DatabaseError("it fails SQLite's integrity check")
        self._db.execute("COMMIT")

    @contextmanager
    def _as_input_errors(self) -> Iterator[None]:
        try:
            yield
        except (sqlite3.Error, UnicodeError) as error:
            kind = getattr(error, "sqlite_errorcode", 0) & 0xFF
            if kind in (sqlite3.SQLITE_BUSY, sqlite3.SQLITE_LOCKED):
                raise InputError(
                    f"another run is using {self.path}; wait for it, or choose another --out"
                ) from None
            disk = sqlite3.SQLITE_FULL, sqlite3.SQLITE_IOERR
            if kind in (*disk, sqlite3.SQLITE_CANTOPEN, sqlite3.SQLITE_READONLY):
                raise InputError(
                    f"cannot write {self.path}: {error}. Is the disk full or read-only? "
                    "The trials stored so far are safe, and the same command goes on from them"
                ) from None
            raise InputError(
                f"{self.path} is damaged or is not a trial store ({error}). It was left untouched: "
                "move it away to start again, or choose another --out"
            ) from None


def record(point: str, trial: int, row: dict[str, Any]) -> Record:
    return Record(
        point, trial, row["status"], json.dumps(row, separators=(",", ":"), default=float)
    )


def with_reads(plain: Record, reads: Reads) -> Record:
    if not reads:
        return plain
    return record(plain.point, plain.trial, json.loads(plain.row) | {_READS: reads})


def _checksum(record: Record) -> int:
    return zlib.crc32(f"{record.point} {record.trial} {record.status} {record.row}".encode())
