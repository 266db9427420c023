import sqlite3
import zlib
from contextlib import closing

from sketchrun.results.store import Record, Store

ROW = '{"status":"optimal","ratio":1.5}'
FORMAT_1 = f"""
PRAGMA application_id = {0x736B726E};
PRAGMA user_version = 1;
CREATE TABLE trials (
    point TEXT, trial INTEGER, status TEXT, row TEXT, checksum INTEGER, PRIMARY KEY (point, trial)
) WITHOUT ROWID;
INSERT INTO trials VALUES ('p', 1, 'optimal', '{ROW}', {zlib.crc32(f"p 1 optimal {ROW}".encode())});
"""


def test_a_store_of_format_1_opens(tmp_path):
    with closing(sqlite3.connect(tmp_path / "store")) as database:
        database.executescript(FORMAT_1)
    with closing(Store(tmp_path / "store")) as store:
        assert list(store.records("p", 9)) == [Record("p", 1, "optimal", ROW)]
        assert store.finished(["p", "q"], 2, lambda reads: True).tolist() == [
            [False, True],
            [False, False],
        ]
