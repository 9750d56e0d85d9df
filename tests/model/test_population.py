"""Populations: from a seed, from columns and from files."""

import bz2
import copy
import gzip
import json
import lzma
import pickle

import numpy as np
import pytest

from collab_env.model import job_table
from collab_env.model.catalogue import make_problem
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


def test_a_generated_population_is_the_same_everywhere():
    population = make_population(0)
    assert population.digest.startswith("1a78b97c3f34bf11")
    assert population != make_population(1)
    assert population.features.shape == (1024, 16)
    assert population.features.std() == pytest.approx(1, abs=0.02)
    logits = np.log(population.risk / (1 - population.risk))
    assert (logits.mean(), logits.std()) == pytest.approx((-2, 2.5), abs=0.01)


@pytest.mark.filterwarnings("ignore:population")
def test_a_raw_log_is_pooled_as_it_is_observed():
    log = {"x": [2, 1, 2 + 1e-12, 2, 0.0, -0.0, 9], "risk": [1, 0, 0, 0, 1, 0, 1]}
    population = make_population(log | {"share": [1] * 6 + [0]})
    assert population.features.tolist() == [[2], [1], [0]]
    assert population.risk == pytest.approx([1 / 3, 0, 1 / 2])
    assert population.share == pytest.approx([3 / 6, 1 / 6, 2 / 6])
    assert population.locate(np.array([[-0.0], [2], [1]])).tolist() == [2, 0, 1]
    assert make_population({"risk": [0, 1, 1, 1]}).risk.tolist() == [0.75]


@pytest.mark.filterwarnings("error")
def test_a_raw_log_whose_rows_cannot_be_pooled_gives_a_warning():
    outcomes = [0, 0, 1, 0] * 5
    with pytest.warns(UserWarning, match="20 of its 20 rows can be pooled with no other"):
        stored = make_population({"id": range(20), "risk": outcomes}).argument()
    with pytest.warns(UserWarning, match="3 of its 20 rows"):
        make_population({"age": [30] * 17 + [31, 32, 33], "risk": outcomes})
    make_population(stored)  # as a run's workers and its report do: the user has been told
    make_population({"age": [30] * 18 + [31, 32], "risk": outcomes})
    make_population({"id": range(20), "risk": np.linspace(0, 1, 20)})


@pytest.mark.parametrize("seed", range(3))
def test_a_problem_survives_json_pickle_and_copying_exactly(seed):
    x, risk, share = np.random.default_rng(seed).random((3, 200))
    columns = {"z": x.round(1), "a": np.where(x < share, "high", "low"), "risk": risk}
    problem = make_problem(population=Frame(columns | {"share": share}))
    assert problem.columns == ("i", "k", "l", "z", "a=high", "a=low")
    stored = make_problem(**json.loads(json.dumps(problem.arguments())))
    for again in (stored, pickle.loads(pickle.dumps(problem)), copy.deepcopy(problem)):
        assert (again, hash(again)) == (problem, hash(problem))
        with pytest.raises(ValueError, match="read-only"):
            again.population.risk[0] = 0


def test_decisions_are_by_queue_then_stations_then_job():
    problem = make_problem("acuity", c1=2, queue=2)
    pairs = [(0, 0), (0, 1), (1, 0)]
    expected = [[i, *pair, job] for i in (0, 1) for pair in pairs for job in (1, 2, 3)]
    assert problem.decisions().tolist() == expected
    assert problem.decisions(4, 11).tolist() == expected[4:11]
    with pytest.raises(ValueError, match="past the limit"):
        make_problem(env="triage", queue=10**7).decisions()


@pytest.mark.parametrize(
    "arguments", [{"mu0": 2}, {"mistake_cost": 0}, {"population": 3}, {"scenario": "two-stage"}]
)
def test_what_only_triage_has_implies_it(arguments):
    assert make_problem(**arguments).name == "triage"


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
        ("Résus", "#N/A", "line 2, column Ward: '#N/A' could be a value or a comment"),
        ("minor,23,0.4", "Total,94,0.8", "line 4, column Ward: 'Total' looks like a row of totals"),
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
    monkeypatch.setattr(job_table, "MAX_ROWS", 2)
    with pytest.raises(ValueError, match="limit of 2 rows"):
        from_file(tmp_path, CSV + "1,2,3,4,5,6\n")
