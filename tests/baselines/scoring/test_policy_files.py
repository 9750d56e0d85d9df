import codecs

import gymnasium as gym
import numpy as np
import pytest

from collab_env import System
from collab_env.baselines import read_policy_table, write_policy_table
from collab_env.baselines.scoring.policy_files import MAX_BYTES

CLEAN = "i,l,action\n0,0,1\n0,1,0.25\n1,0,0.5\n1,1,0\n"
HEADER, *ROWS = CLEAN.splitlines(keepends=True)
FORMS = {
    "clean": CLEAN,
    "byte-order mark": codecs.BOM_UTF8 + CLEAN.encode(),
    "UTF-16": CLEAN.encode("utf-16"),
    "UTF-16 with no mark": CLEAN.encode("utf-16-be"),
    "Windows line ends": CLEAN.replace("\n", "\r\n"),
    "old Mac line ends": CLEAN.replace("\n", "\r"),
    "semicolons and decimal commas": CLEAN.replace(",", ";").replace(".", ","),
    "Excel's separator line": "sep=;\n" + CLEAN.replace(",", ";"),
    "quoted decimal commas": CLEAN.replace("0.25", '"0,25"'),
    "a Markdown fence": f"```csv\n{CLEAN}```\n",
    "tabs": CLEAN.replace(",", "\t"),
    "capitals": CLEAN.upper(),
    "stray spaces": CLEAN.replace(",", " , ").replace("\n", " \n"),
    "blank rows": "\n" + CLEAN.replace("\n", "\n\n,,\n"),
    "a title": "My policy, first try\n\n" + CLEAN,
    "a title in a legacy code page": ("Stratégie\n" + CLEAN).encode("cp1252"),
    "an index from pandas": "," + HEADER + "".join(f"{n},{row}" for n, row in enumerate(ROWS)),
    "numpy.savetxt": "# i l action\n0e0 0e0 1e0\n0 1.0e+00 2.5e-01\n1 0 5e-01\n1 1 0\n",
    "other order": "action,l,i\n0,1,1\n0.5,0,1\n25%,1,0\nTRUE,0,0\n",
}


@pytest.fixture
def read(tmp_path):
    def read(content):
        path = tmp_path / "policy.csv"
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return read_policy_table(path, gym.make("CollabClearing-v0", c1=2, queue=2))

    return read


@pytest.mark.parametrize("form", FORMS)
def test_each_form_reads_as_the_clean_file(read, form):
    assert read(FORMS[form]).tolist() == [[1, 0.25], [0.5, 0]]


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (CLEAN.replace("1,0,0.5\n", ""), "state i=1, l=0 is missing"),
        (CLEAN + "0,1,1\n", "line 6: state i=0, l=1 is repeated from line 3"),
        ("title\n\n" + CLEAN + "2,0,1\n", "line 8: state i=2, l=0 is out of range"),
        (CLEAN.replace("1,1,0", "1,0.5,0"), "line 5: state i=1, l=0.5 is out of range"),
        (CLEAN.replace("0.25", "2"), "line 3: state i=0, l=1 has action 2"),
        (CLEAN.replace("0.25", "nan"), "line 3, column action: 'nan' is not a number"),
        (CLEAN.replace("0.25", "0,25"), "line 3: .* decimal comma"),
        (CLEAN.replace("action", "acton"), r"has 'i', 'l', 'acton' \(did you mean 'action'"),
        ("", "no header"),
        (b"PK\x03\x04", "workbook"),
    ],
)
def test_a_fault_is_named_with_its_line(read, content, message):
    with pytest.raises(ValueError, match=message):
        read(content)


def test_a_file_past_the_limit_is_refused(tmp_path):
    path = tmp_path / "huge.csv"
    with path.open("wb") as file:
        file.truncate(MAX_BYTES + 1)
    with pytest.raises(ValueError, match="larger than the limit of 64 MiB"):
        read_policy_table(path, gym.make("CollabClearing-v0"))


def test_a_written_table_comes_back_to_the_last_digit(tmp_path):
    table = np.random.default_rng(0).random((30, 4)) ** 20
    write_policy_table(tmp_path / "policy.csv", table)
    env = gym.make("CollabClearing-v0")
    assert np.array_equal(read_policy_table(tmp_path / "policy.csv", env), table)


ARRIVALS = {"id": "CollabArrivals-v0", "c1": 2, "room": 2}
TWINS = [System(2, 1, 3, 1, 0.1, 0.7, 1), System(1, 1, 1, 2, 0, 1, 1)] * 2


@pytest.mark.parametrize(
    ("arguments", "size", "header"),
    [
        (ARRIVALS, 5, "i,k,l,action"),
        ({"id": "CollabFamily-v0", "test": TWINS, "queue": 2}, 12, "i,k,l,c1,c2,mu2,h0,h2,action"),
    ],
)
def test_a_flat_table_comes_back_to_the_last_digit(tmp_path, arguments, size, header):
    env, path = gym.make(**arguments), tmp_path / "policy.csv"
    table = np.random.default_rng(0).random(size) ** 20
    write_policy_table(path, table, env)
    assert path.read_text().splitlines()[0] == header
    assert np.array_equal(read_policy_table(path, env), table)
    with pytest.raises(ValueError, match="needs env"):
        write_policy_table(path, table)


def test_with_no_k_a_row_holds_for_every_k(tmp_path):
    env, path = gym.make(**ARRIVALS), tmp_path / "policy.csv"
    path.write_text(CLEAN)
    assert read_policy_table(path, env).tolist() == [1, 0.25, 0.5, 0, 1]
    write_policy_table(path, [[1, 0.25], [0.5, 0]], env)
    assert path.read_text() == "i,k,l,action\n0,1,0,1\n0,0,1,0.25\n1,1,0,0.5\n1,0,1,0\n0,0,0,1\n"


def test_with_k_every_decision_is_needed_and_no_other(tmp_path):
    path = tmp_path / "policy.csv"
    write_policy_table(path, np.ones((2, 2)))
    with pytest.raises(ValueError, match=r"i=0, k=0, l=0 is missing \(1 of the 5"):
        read_policy_table(path, gym.make(**ARRIVALS))
    path.write_text(path.read_text() + "0,0,0,1\n")
    with pytest.raises(ValueError, match="line 6: state i=0, k=0, l=0 is out of range"):
        read_policy_table(path, gym.make("CollabClearing-v0", c1=2, queue=2))
