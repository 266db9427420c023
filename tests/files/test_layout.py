"""Tables as people save them: the rows of data and no others, or a refusal that names the cause."""

import numpy as np
import pytest

from sketchrun.core.errors import InputError
from sketchrun.files import DataFile, opening
from sketchrun.files.formats import delimited

PAIRS = [(1, 4), (2, 1), (3, 7), (5, 2), (8, 3), (4, 9), (6, 6), (9, 5), (7, 8), (10, 1)]
ROWS = [(a, b, 1 + 2 * a + 3 * b) for a, b in PAIRS]
HALVES = [[value + 0.5 for value in row] for row in ROWS]
NAMES = ["Ann", "Bo", "Cy", "Di", "Ed", "Flo", "Gus", "Hal", "Ida", "Jo"]
DAYS = [f"2024-01-{day}" for day in range(10, 20)]


def lines(rows=ROWS, labels=None, sep=","):
    if labels is not None:
        rows = [(label, *row) for label, row in zip(labels, rows, strict=False)]
    return "".join(sep.join(map(str, row)) + "\n" for row in rows)


PLAIN = "a,b,y\n" + lines()
NUMBERED = "id,a,b,y\n" + lines(labels=range(10))
NAMED = "id,a,b,y\n" + lines(labels=NAMES)
DATED = "id,a,b,y\n" + lines(labels=DAYS)
TOTAL, MEAN = "55,46,258\n", "5.5,4.6,25.8\n"
NO_ID = {"drop": "id"}
COMMENTS, SUMMARIES, NO_SUMMARIES = {"comments": True}, {"summaries": True}, {"summaries": False}


@pytest.fixture(params=["arrow", "large", "careful"])
def read(request, tmp_path, monkeypatch):
    """Each way of parsing the body gives the same table."""
    if request.param == "careful":
        monkeypatch.setattr(delimited.CsvBody, "grid", lambda *_: None)
    if request.param == "large":
        monkeypatch.setattr(delimited, "_LARGE", 0)
        monkeypatch.setattr(opening, "_MAPPED_FROM", 0)

    def read(text, **options):
        (tmp_path / "t.csv").write_text(text, "utf-8")
        data = DataFile(file=tmp_path / "t.csv", **{"target": -1, "intercept": False} | options)
        return data.read(np.random.default_rng(0), "number")

    return read


# name: the text, the options, and part of a note
READ = {
    "plain": (PLAIN, {}, "took row 1 as the header: a, b, y"),
    "CRLF": (NAMED.replace("Bo", '"Bø"').replace("\n", "\r\n"), NO_ID, "id, a, b, y"),
    "decimal commas": (PLAIN.replace(",", ",0;").replace("a,0;b,0", "a;b"), {}, "a, b, y"),
    "no header": (lines(), {}, "found no header"),
    "commented row": (NUMBERED + "#10,5,5,900\n", NO_ID | COMMENTS, "row 12: a comment"),
    "commented first row": (PLAIN.replace("y\n", "y\n#5,5,900\n"), COMMENTS, "row 2: a comment"),
    "commented date": (DATED + "//2024-01-20,5,5,900\n", NO_ID | COMMENTS, "row 12: a comment"),
    "commented name": (NAMED + "#Kim,5,5,900\n", NO_ID | {"comments": True}, "row 12"),
    "comment with comma": ("# run 4, second try\n" + lines(sep=" "), {}, "left out row 1"),
    "comment between": (
        "a b y\n" + lines(ROWS[:5], sep=" ") + "# probe was moved\n" + lines(ROWS[5:], sep=" "),
        {},
        "row 7: a comment",
    ),
    "mean and sd": (NUMBERED + f"Mean,{MEAN}SD,3.03,2.88,9.3\n", NO_ID, "rows 12–13: summaries"),
    "statistics below names": (NAMED + "\nMin,1,1,8\nMax,10,9,39\nN,10,10,10\n", NO_ID, "13–15"),
    "titled statistics": (NUMBERED + f"\nSummary,,,\nMean,{MEAN}", NO_ID, "row 14"),
    "total then note": (NUMBERED + f"Total,{TOTAL}Provisional,,,\n", NO_ID, "row 13: a note"),
    "total in any language": (NAMED + f"Yhteensä,{TOTAL}", NO_ID, "row 12: a summary"),
    "mean in any language": (DATED + f"Keskiarvo,{MEAN}", NO_ID, "row 12: a summary"),
    "total first": (NAMED.replace("y\n", f"y\nWorld,{TOTAL}", 1), NO_ID, "row 2: a summary"),
    "bare total": (PLAIN + TOTAL, SUMMARIES, "row 12: a summary"),
    "mean without a label": (NUMBERED + f",{MEAN}", NO_ID | SUMMARIES, "row 12: a summary"),
    "subtotals": (
        "id,a,b,y\n"
        + lines(ROWS[:5], NAMES)
        + "North total,19,17,94\n"
        + lines(ROWS[5:], NAMES[5:])
        + f"South total,36,29,164\nGrand total,{TOTAL}",
        NO_ID,
        "rows 7, 13–14: summaries",
    ),
    "statistics first": (
        NUMBERED.replace("y\n", f"y\nMean,{MEAN}SD,3,3,9\n", 1),
        NO_ID,
        "rows 2–3",
    ),
    "statistics of each group": (
        "id,a,b,y\n"
        + lines(ROWS[:5], "uuuuu")
        + "Mean,3.8,3.4,18.8\nSD,2.8,2.3,6.9\n"
        + lines(ROWS[5:], "vvvvv")
        + "Mean,7.2,5.8,32.8\nSD,2.4,3.1,5.9\n",
        NO_ID,
        "rows 7–8, 14–15: summaries",
    ),
    "mean after a break": (PLAIN + f"\n{MEAN}", SUMMARIES, "row 13: a summary"),
    "ruled total": (PLAIN + f"---,---,---\n{TOTAL}", SUMMARIES, "row 13: a summary"),
    "a break": (
        "a,b,y\n" + lines(ROWS[:5]) + "\n" + lines(ROWS[5:]),
        {},
        "after a break, at row 8",
    ),
    "footnotes": (PLAIN + "\nSource: the office, 2024\n(1) Estimated\n", {}, "rows 13–14: notes"),
    "joined files": (
        "a,b,y\n" + lines(ROWS[:5]) + "a,b,y\n" + lines(ROWS[5:]),
        {},
        "row 7: the header again",
    ),
    "first of two tables": (PLAIN + "\nc,d\n1,2\n", {"last_row": 11}, "row 1"),
    "missing codes": (
        PLAIN + "-999,4,17\n3,2,-999.0\n3,lost,20\n",
        {"missing": [-999, "lost"], "drop_missing": True},
        "dropped 3 rows with gaps, of 13: rows 12–14",
    ),
    "R": ('"a" "b" "y"\n' + lines(labels=[f'"{3 * i}"' for i in range(10)], sep=" "), {}, "x1"),
    "timestamp": ("Exported 2024-06-28 14:05:11\na b y\n" + lines(sep=" "), {}, "row 2 as the"),
    "remarks": ("Station,Oslo\nHeight,94\n\n" + PLAIN, {}, "left out rows 1–2"),
    "remarks with labels": ("Year,2024\n\n" + NAMED, NO_ID, "row 3 as the header"),
    "units": (PLAIN.replace("y\n", "y\nm,kg,s\n"), {}, "left out row 2"),
    "one unit": (PLAIN.replace("y\n", "y\n,-,$\n"), {}, "left out row 2"),
    "three rows of header": (
        "Price,Close,Close,Close\nTicker,a,b,y\nDate,,,\n" + lines(labels=DAYS),
        {},
        "row 2 as the header",
    ),
    "tickers over dates": ("Date,7203,6758,9984\n" + lines(labels=DAYS), {}, "row 1 as the header"),
    "dated title": (
        '"Source","Indicators",\n\n"Last updated","2024-06-28",\n\n"Land","2021","2022","2023",\n'
        + lines([(*row, "") for row in ROWS], NAMES),
        {"target": "2023"},
        "row 5 as the header",
    ),
    "spaces then tab": (
        "".join(f'{a}   {b}   {y}\t"car {a}"\n' for a, b, y in ROWS),
        {"target": 3, "drop": 4},
        "no header",
    ),
    "cell of two lines": (NAMED.replace("Bo", '"Bo,\nthe second"'), NO_ID, "row 1"),
    "prose": ("# Please cite the\n# source if you use it\n" + lines(sep=" "), {}, "no header"),
    "a sentence": ("# Measured last year.\n" + lines(sep=" "), {}, "no header"),
    "prose above names": ("# Data of Oslo\n# a b y\n" + lines(sep=" "), {}, "row 2 as the"),
    "names above prose": ("# a b y\n# as of May 2024\n" + lines(sep=" "), {"target": "y"}, "row 1"),
    "a long preface": ("# all rights reserved here\n" * 300 + lines(sep=" "), {}, "rows 1–300"),
    "quote after a space": (PLAIN.replace("\n1,4", '\n1, "4"'), {}, "row 1"),
    "Max is a name": (NAMED.replace("Jo", "Max"), NO_ID, "row 1"),
    "Max above the total": (NAMED.replace("Jo", "Max") + f"Total,{TOTAL}", NO_ID, "row 12: a"),
    "Total is a firm": (NAMED.replace("Ed", "Total"), NO_ID | NO_SUMMARIES, "row 1"),
    "Total is the last firm": (NAMED.replace("Jo", "Total"), NO_ID | {"last_row": 11}, "row 1"),
    "no search": (NAMED.replace("Jo", "Total"), NO_ID | {"summaries": False}, "row 1"),
    "Max after a subtotal": (
        "id,a,b,y\n"
        + lines(ROWS[:5], NAMES)
        + "North total,19,17,94\n"
        + lines(ROWS[5:], ["Max", *NAMES[6:]]),
        NO_ID,
        "row 7: a summary",
    ),
    "Average is a grade": ("id,a,b,y\n" + lines(labels=["Good", "Average"] * 5), NO_ID, "row 1"),
    "ranks": ("id,a,b,y\n" + lines(labels=[f"#{i}" for i in range(10)]), NO_ID, "row 1"),
    "a name with #": (NAMED.replace("Ed", "#1 Hits"), NO_ID | {"comments": False}, "row 1"),
    "an error for an id": (NUMBERED.replace("\n4,", "\n#N/A,"), NO_ID, "row 1"),
    "a word for an id": (NUMBERED.replace("\n9,", "\nextra,"), NO_ID | NO_SUMMARIES, "row 1"),
}


@pytest.mark.parametrize("name", READ)
def test_the_rows_of_data_are_found(read, name):
    text, options, note = READ[name]
    data = read(text, **options)
    assert np.array_equal(np.c_[data.A, data.y], ROWS)
    assert note in " | ".join(data.notes)


REFUSED = {
    "years": ("2010,2015,2020\n" + lines(HALVES), "row 1: .*header"),
    "years over counts": ("2010,2015,2020\n" + lines(), "row 1: .*header"),
    "tickers": ("7203,6758,9984\n" + lines(HALVES), "row 1: .*header"),
    "tickers over whole prices": ("7203,6758,9984\n" + lines(), "row 1: .*header"),
    "wavelengths": ("400.5,401.0,401.5\n" + lines(HALVES), "row 1: .*header"),
    "titled table": (DATED + "\nAnnual figures,,,\n2023,1,1,500\n", "row 13: .*`last_row: 11`"),
    "table without a gap": (NUMBERED + "Annual,,,\n2023,1,1,500\n", "row 12: .*another table"),
    "narrower table": (PLAIN + "\nc,d\n1,2\n3,4\n", "row 13: .*`skip_rows: 12`"),
    "same header": (PLAIN + "\n" + PLAIN, "row 13: .*another table"),
    "table of other years": (NAMED + "\nid,2021,2022,2023\nAnn,1,1,500\n", "another table"),
    "name with #": (NAMED + "#Kim,5,5,900\n", "row 12: .*`comments: true`"),
    "wrong total": (NAMED + "Total,5,5,900\n", "'Total' in row 12.*`last_row: 11`"),
    "cell beside the table": (PLAIN + ",,,,7\n", "row 12: has 5 cells"),
    "wrong statistics": (NAMED + "Mean,1,2,3\nSD,4,5,6\n", "'Mean' in row 12"),
    "truncated": (NAMED + "Kim,5", "row 12: has 2 cells"),
    "gap in the last row": (PLAIN + "NA,NA,NA\n", "row 12.*missing"),
    "empty column": ("a,b,y\n1,,2\n3,,4\n", "column 'b': every value is missing.*`drop: b`"),
    "place after a blank and a comment": (PLAIN + "\n# late\n1,x,3\n4,5,6\n", "row 14, column 'b'"),
}


@pytest.mark.parametrize("name", REFUSED)
def test_what_is_ambiguous_is_refused(read, name):
    text, message = REFUSED[name]
    with pytest.raises(InputError, match=message):
        read(text)


def test_a_long_table_without_a_header(read):
    assert read(lines(ROWS * 200)).y.tolist() == [row[2] for row in ROWS] * 200


def test_a_mean_may_be_rounded_to_whole_numbers(read):
    rows = np.add(ROWS, 2000)
    text = "id,a,b,y\n" + lines(rows, NAMES) + "Average,2006,2005,2026\n"
    assert np.array_equal(read(text).y, rows[:, 2])


def test_without_the_search_a_total_stays(read):
    assert read(PLAIN + TOTAL, summaries=False).y[-1] == 258


@pytest.mark.parametrize("label", ["Average", "Mean", "Below average", "Total"])
@pytest.mark.parametrize("n", [12, 40, 600])
def test_a_level_is_no_summary_for_being_near_the_mean(read, label, n):
    rng = np.random.default_rng(n)
    grades = np.resize(["Poor", label, "Good"], n)
    rows = np.c_[rng.integers(2010, 2015, (n, 2)), 1000 + np.resize([-1, 0, 1], n)]
    text = "grade,built,sold,y\n" + lines(rows, grades)
    assert np.array_equal(read(text).y, rows[:, -1])
    assert np.array_equal(read(text + lines([rows.sum(axis=0)], ["Sum"])).y, rows[:, -1])


def test_the_middle_grade_is_no_summary_for_being_the_mean(read):
    grades = ["Poor", "Fair", "Average", "Good", "Best"]
    text = "id,x,y\n" + lines([(k, 10 * k) for k in range(5)], grades)
    with pytest.raises(InputError, match="'Average' in row 4"):
        read(text)
    assert read(text, **NO_ID, **NO_SUMMARIES).y.tolist() == [0, 10, 20, 30, 40]


@pytest.mark.parametrize("x", [[0, 2, 4, 6, 8, 20], [1, 1, 2, 4, 8, 16, 32], [*range(1, 10), 45]])
@pytest.mark.parametrize("labels", [None, NAMES])
def test_the_last_standard_of_a_calibration_stays(read, x, labels):
    text = "id," * bool(labels) + "x,u,y\n" + lines([(k, 3 * k, 7 * k) for k in x], labels)
    with pytest.raises(InputError, match=f"in row {len(x) + 1} may be data"):
        read(text)
    assert read(text, **NO_SUMMARIES).A[:, 0].tolist() == x


def test_a_level_that_starts_with_a_hash_is_not_lost(read):
    for levels, options in (
        (["# of calls", "in", "out"], {}),
        (["#5", 1, 2, 3, 4], {"categorical": 1}),
    ):
        text = "c,a,b,y\n" + lines(labels=levels * 5)
        with pytest.raises(InputError, match="`comments: false`"):
            read(text, **options)
        assert len(read(text, comments=False, **options).y) == len(ROWS)


@pytest.mark.parametrize("flags", [[" b", " e", ""], ["*", "**", "*"], [" (p)"]])
def test_numbers_with_flags_are_refused_by_name(read, flags):
    cells = [f"{20 + 7 * i}{flags[i % len(flags)]}" for i in range(10)]
    with pytest.raises(InputError, match=r"column 'c': .* is not a number") as refusal:
        read("c,a,b,y\n" + lines(labels=cells))
    assert "missing" not in str(refusal.value)


@pytest.mark.parametrize("sep", ",;")
def test_times_with_full_stops_are_no_numbers(read, sep):
    times = [f"{8 + i % 3}.00.00" for i in range(10)]
    data = read(sep.join("taby") + "\n" + lines(labels=times, sep=sep))
    assert data.names == ("a", "b") and "left out column 't'" in data.notes[0]


def test_a_column_that_counts_the_rows_is_mentioned(read):
    assert "`drop: nr`" in read("nr,a,b,y\n" + lines(labels=range(1, 11))).notes[0]


def test_dates_and_identifiers_are_left_out_unless_named(read):
    text = "id,day,a,b,y\n" + lines(labels=map(",".join, zip(NAMES, DAYS[:2] * 5, strict=True)))
    data = read(text)
    assert data.names == ("a", "b") and "'id'" in data.notes[0] and "'day'" in data.notes[1]
    assert read(text, categorical="day", intercept=True).names == ("day=2024-01-11", "a", "b")
    with pytest.raises(InputError, match=r"holds dates; .*`categorical: day`"):
        read(text, columns=["day", "a"])


def test_numbers_that_may_label_the_rows_are_mentioned(read):
    assert "took 'id' for a quantity" in read(NUMBERED).notes[0]
    days = "when,a,b,y\n" + lines(labels=range(45_300, 45_330, 3))
    assert "`drop: when`" in read(days).notes[0]
    assert len(read(days, columns=["when", "a"]).notes) == 1


def test_levels_are_those_of_the_rows_that_are_kept(read):
    data = read(
        "k,w,p,q\n10,1,2,3\n1,2,,3\n2,3,4,5\n2,4,6,7\n",
        **{
            "target": None,
            "targets": ["p", "q"],
            "weights": "w",
            "categorical": "k",
            "drop_missing": True,
        },
    )
    assert data.names == ("k=2", "k=10") and data.A.tolist() == [[0, 1], [1, 0], [1, 0]]
    assert data.weights.tolist() == [1, 3, 4] and data.y.tolist() == [[2, 3], [4, 5], [6, 7]]
