"""Tables of jobs, from files and from columns: what is read, and what is refused."""

import bz2
import gzip
import lzma
import pickle

import numpy as np
import pytest

from collab_env.job_tables import reading
from collab_env.model.population import make_population

CSV = "Ward,age,risk,share\nRésus,71.5,0.7,1\nminor,23,0.1,2\nminor,23,0.4,1\n"
COLUMNS = {"Ward=minor": [0, 1], "Ward=Résus": [1, 0], "age": [71.5, 23]}


class Frame:
    """What the data frames of pandas and Polars have in common."""

    def __init__(self, columns):
        self.columns, self._values = list(columns), columns

    def __getitem__(self, name):
        return np.array(self._values[name])


def from_file(folder, content):
    path = folder / "jobs.csv"
    path.write_bytes(content.encode() if isinstance(content, str) else content)
    return make_population(path)


@pytest.mark.filterwarnings("ignore:.*(guessed|read as one value)")
@pytest.mark.parametrize(
    "content",
    [
        CSV,
        CSV.encode("utf-16"),
        CSV.encode("cp1252"),
        "\ufeff" + CSV.replace("\n", "\r\n"),
        CSV.replace(",", ";").replace(".", ","),
        CSV.replace(",", "\t"),
        CSV.replace(",", " "),
        CSV.replace("\n", ",,\n"),
        CSV.replace("risk,share", "Risk, SHARE").replace("0.7", "70%"),
        CSV.replace("minor,23,0.4", "ＭINOR. ,23,0.4"),  # noqa: RUF001
        "Risk\nJobs, risk, and share\n\n" + CSV + "# age, risk, share and more, by ward, in 2026\n",
        CSV.replace("1\nminor", "1\nWard,age,risk,share\nminor"),
        "".join(map("{},{}\n".format, ["", 0, 1, 2], CSV.splitlines())),  # pandas adds an index
    ],
)
def test_a_file_is_read_however_it_was_saved(tmp_path, content):
    population = from_file(tmp_path, content)
    assert dict(zip(population.names, population.features.T.tolist(), strict=True)) == COLUMNS
    assert population.names == tuple(COLUMNS)
    assert population.risk == pytest.approx([0.7, 0.2])
    assert population.share.tolist() == [0.25, 0.75]


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("risk", "risks", r"no header with the column risk.*'risks' \(did you mean 'risk'"),
        ("71.5", "", "line 2, column age: the cell is empty"),
        ("0.4,1", "0.4", "line 4, column share: the cell is empty"),
        ("0.1", "1.1", "line 3, column risk: must be from 0 to 1, got 1.1"),
        ("0.1", "low", "line 3, column risk: 'low' is not a number"),
        ("0.1,2", "0.1,-2", "line 3, column share: must be from 0"),
        ("71.5", "n/a", "line 2, column age: 'n/a' is not a number, but line 3 has 23"),
        ("71.5", "1e39", "line 2, column age: must be from"),
        ("71.5", '"1,715"', "line 2, column age: write '1,715' with no separator"),
        ("71.5", "71,5", "line 2: 5 values for 4 columns"),
        ("minor,23,0.4", "minor,All,0.2", "line 4, column age: .* if 'All' marks a row of totals"),
        ("0.4,1", "0.4,1,5", "line 4: 5 values for 4 columns .* every column a name"),
        ("age", "ward", "the column ward appears twice"),
        ("age", "", "column 2 has no name"),
        (CSV, "risk\n", "there are no jobs"),
    ],
)
def test_a_bad_file_is_refused_by_line_and_column(tmp_path, old, new, message):
    with pytest.raises(ValueError, match=r"jobs\.csv: " + message):
        from_file(tmp_path, CSV.replace(old, new))


@pytest.mark.parametrize(
    ("source", "message"),
    [
        ({"age": [1]}, "there is no column risk"),
        ({"risk": 0.5}, "column risk must list a value for each job"),
        ({"risk": [0, 1], "age": [1]}, "column age has 1 values, but risk has 2"),
        ({"risk": [0.5, np.nan]}, "row 1, column risk: the cell is empty"),
        (Frame({"risk": [0, 1], "a": ["x", None]}), "row 1, column a: the cell is empty"),
        ({"risk": [0], "age": [[1, 2]]}, "row 0, column age: .* neither a number nor text"),
        ({"risk": [0], "age": [10**400]}, "row 0, column age: must be from"),
        ({"risk": [0], "share": [0]}, "every share is 0"),
        ({"risk": range(10**12)}, "limit of 1,000,000 rows"),
        (
            {"risk": [0] * 300, "id": [f"job {n}" for n in range(300)]},
            "column id has 300 different",
        ),
        (-1, "population must be a seed"),
        ([0.1, 0.2], "population must be a seed"),
    ],
)
def test_bad_columns_are_refused_by_name(source, message):
    with pytest.raises(ValueError, match=message):
        make_population(source)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (gzip.compress(CSV.encode(), mtime=0), "compressed with gzip"),
        (bz2.compress(CSV.encode()), "compressed with bzip2"),
        (lzma.compress(CSV.encode()), "compressed with xz"),
        (b"PAR1\x15\x04\x00\x00", "Parquet"),
        (b"\xd0\xcf\x11\xe0\xa1\xb1\x1a\xe1" + bytes(16), "workbook"),
        (pickle.dumps(COLUMNS), "binary data"),
        (b"SQLite format 3" + bytes(85), "binary data"),
        (CSV.encode("utf-16")[:-1], "truncated, or not valid UTF-16"),
    ],
    ids=lambda each: each if isinstance(each, str) else "",
)
def test_a_file_that_is_not_text_is_called_what_it_is(tmp_path, content, message):
    with pytest.raises(ValueError, match=message):
        from_file(tmp_path, content)


def test_a_long_file_is_refused_as_it_is_read(tmp_path, monkeypatch):
    monkeypatch.setattr(reading, "MAX_ROWS", 2)
    with pytest.raises(ValueError, match="limit of 2 rows"):
        from_file(tmp_path, CSV + "1,2,3,4,5,6\n")
