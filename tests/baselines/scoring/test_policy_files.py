import codecs

import gymnasium as gym
import numpy as np
import pytest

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
