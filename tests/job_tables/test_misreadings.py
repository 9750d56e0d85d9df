"""Tables that may not mean what they are read as: each is read as ever, with a warning."""

import json
import warnings

import pytest

from collab_env.model.population import make_population
from tests.job_tables.test_reading import Frame, from_file

TWO_KINDS = "kind,risk,share\na,0.02,90\nb,0.6,10\n"
LOG = "".join(f"{n},{'ab'[n % 2]},{n % 3 // 2}\n" for n in (7, 2, 9, 4, 11, 5))
COUNTS, TOTALS = "rename it share", "if it is a row of totals, delete it"

DOUBTFUL = [
    *[(TWO_KINDS.replace("share", name), COUNTS) for name in ("count", "Freq", "n", "0", "Menge")],
    *[(f"kind,{name},risk\na,90,0.02\nb,10,0.6\n", COUNTS) for name in ("numTickets", "size")],
    ("kind,Anteil,risk\na,0.9,0.02\nb,0.1,0.6\n", COUNTS),
    ("kind,risk,mean,size\na,0.02,1.5,90\nb,0.6,2.5,10\n", COUNTS),
    (TWO_KINDS + "All,0.078,100\n", f"line 4, 'All', .* {TOTALS}"),
    ("kind,risk\nOverall,0.078\na,0.02\nb,0.6\n", f"line 2, 'Overall', .* {TOTALS}"),
    ("kind,risk\na,0.02\na Total,0.02\nb,0.6\n", f"line 3, 'a Total', .* {TOTALS}"),
    (TWO_KINDS + "Total,0.62,100\n", f"line 4, 'Total', .* {TOTALS}"),
    ("kind,risk\na,0\nb,0.6\nTotal,1\n", f"line 4, 'Total', .* {TOTALS}"),
    (TWO_KINDS.replace("b,", "#b,"), "'#b' was read as a value; .* put a space after the #"),
    (TWO_KINDS + "Yhteensä,0.08,100\n", f"line 4, whose share is the sum .* {TOTALS}"),
    (TWO_KINDS.replace("kind", ""), "holds a, b; if it is a feature, give it a name"),
    (",risk\n1,0.02\n2,0.6\n", "holds 1, 2; if it is a feature"),
    (",ward,risk\n30,a,0.02\n70,a,0.6\n", "holds 30, 70; if it is a feature"),
    (",risk\n1,0\n1,1\n2,1\n2,1\n", "holds 1, 1, 2, …; if it is a feature"),
    ("kind;risk;share\na;0,02;1.200\nb;0,6;9.000\n", "line 2, column share: .* means 1200"),
    ("kind,risk,share\na,0.02,900\nb,0.6,1.200\n", "line 3, column share: .* means 1200"),
    ("pay;risk\n950;2%\n12.500;60%\n", "line 3, column pay: 12.500 was read as 12.5"),
    ("kind,risk,share\na,0.02,90%\nb,0.6,10\n", "line 3, column share: 10 has no % sign"),
    ("code,risk\n40012345,0.02\n40012344,0.6\n", "'40012344' .* keeps about 7 digits"),
    ("version,risk\n3.1,0.02\n3.10,0.6\n", r"'3.1' \(line 2\) and '3.10' .* equal as numbers"),
    ("zip,risk\n007,0.02\n7,0.6\n", "equal as numbers; .* make the column text"),
    ("grade,risk\nA,0.02\na,0.6\n", "'A' .* and 'a' .* letter case"),
    ("вид,risk\nчек,0.02\nсчёт,0.6\n".encode("cp1251"), "Windows-1252.* save it as CSV UTF-8"),  # noqa: RUF001
    ("kind,risk\n緊急,0.02\n通常,0.6\n".encode("shift_jis"), "Windows-1252"),
    ("id,ward,risk,share\n" + LOG.replace("\n", ",2\n"), "6 of its 6 rows can be pooled with no"),
    ("kind,risk,share\na,0.5,2\nb,1,1\nc,0,1\n", "observed rates, and 2 of its 3 rows can be pool"),
]
PLAIN = [
    "kind,risk,share\na,0.1,25\nb,0.3,25\nc,0.2,50\n",  # the last row only seems to be a total
    "kind,risk,share\na,0.1,0.2\nb,0.3,0.3\nc,0.2,0.5\n",
    "kind,risk,share\na,0.1,1\nb,0.3,1\nc,0.2,2\n",
    "kind,risk,priority\na,0.1,1\nb,0.3,2\nc,0.6,2\n",
    TWO_KINDS,
    TWO_KINDS.replace("90", "1.125").replace("10", "0.5"),
    TWO_KINDS.replace("a,", "Allergy,").replace("b,", "total-loss,"),
    "kind,count,risk,share\na,3,0.02,1\nb,4,0.6,1\n",
    "ward,age,risk\na,30,0.02\nb,70,0.6\n",
    "ward,size,risk\na,1,0.1\na,2,0.2\nb,1,0.3\nb,2,0.4\n",
    "acuity,risk,share\n1,0.03,25\n2,0.2,25\n3,0.7,50\n",
    "region,risk\nAll,0\nAll,1\nEU,0\nEU,1\n",
    ",ward,risk\n" + LOG,  # the index of a shuffled frame
    '"","ward","risk"\n"1","a",0.1\n"2","a",0.3\n',
    "version,ward,risk\n3.1,a,0.02\n3.10,b,0.6\n",
    "kind,risk,share\na,0,90\na,1,10\nb,0,4\nb,1,6\n",
    ("# Bereich Süd\n" + TWO_KINDS).encode("cp1252"),
]


@pytest.mark.parametrize(("content", "message"), DOUBTFUL)
def test_one_warning_names_the_cause_and_the_fix(tmp_path, content, message):
    with pytest.warns(UserWarning, match=rf"jobs\.csv: .*{message}") as caught:
        population = from_file(tmp_path, content)
    assert len(caught) == 1
    with warnings.catch_warnings(action="error"):  # a stored run says nothing more
        assert make_population(json.loads(json.dumps(population.argument()))) == population


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("content", PLAIN)
def test_a_plain_table_has_none(tmp_path, content):
    assert len(from_file(tmp_path, content)) >= 1


@pytest.mark.filterwarnings("ignore:.*jobs.csv")
def test_the_reading_is_the_literal_one(tmp_path):
    assert from_file(tmp_path, TWO_KINDS.replace("share", "count")).names[-1] == "count"
    assert len(from_file(tmp_path, TWO_KINDS + "All,0.078,100\n")) == 3
    assert len(from_file(tmp_path, TWO_KINDS + "Total,0.078,100\n#c,0.1,5\n# d,0.1,5\n")) == 4
    assert from_file(tmp_path, TWO_KINDS.replace("kind", "")).names == ()
    assert from_file(tmp_path, "x;risk\n1.200;0,02\n").features == pytest.approx(1.2)


@pytest.mark.filterwarnings("ignore:.*every risk")
def test_a_tally_with_its_counts_under_another_name(tmp_path):
    with pytest.warns(UserWarning, match=f"column size .* {COUNTS}"):
        from_file(tmp_path, "kind,risk,size\na,0,90\na,1,10\nb,0,4\nb,1,6\n")


def test_a_data_frame_whose_keys_are_its_index_is_told_so():
    frame = Frame({"risk": [0.02, 0.6]})
    frame.index = ["a", "b"]
    with pytest.warns(UserWarning, match=r"index was skipped .* call reset_index\(\)"):
        make_population(frame)
