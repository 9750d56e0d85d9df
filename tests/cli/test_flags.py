"""How the flags that choose a problem are read."""

import inspect

import pytest

from collab_env.cli.flags import environment_flags


def read(**typed):
    given = []
    command = environment_flags(lambda environment: given.append(environment))
    command(**dict.fromkeys(inspect.signature(command).parameters) | typed)
    return given[0]


def test_a_population_is_a_seed_or_a_path_as_typed(tmp_path, capsys):
    assert read(population="3", mu0="1e1") == {"population": 3, "mu0": 10}
    path = tmp_path / "Jobs 1,2.CSV"
    path.write_text("age,risk\n30,0.1\n70,0.5\n")
    assert read(population=str(path))["population"]["age"] == [30, 70]
    assert capsys.readouterr() == ("", "")


def test_the_columns_made_from_text_are_printed(tmp_path, capsys):
    (tmp_path / "jobs.csv").write_text("age,ward,risk\n30,A,0.1\n70,ICU,0.5\n")
    read(population=str(tmp_path / "jobs.csv"))
    out, err = capsys.readouterr()
    assert (out, err.split(": ")[-1]) == ("", "age, ward=A, ward=ICU\n")


@pytest.mark.parametrize(
    ("flag", "text", "value"),
    [
        *[("c1", text, [4, 5, 6, 7, 8]) for text in ("4-8", "4..8", "4 – 8", "4,5-7,8")],
        ("c1", "4-4", 4),
        ("mu1", "1/180", 1 / 180),
        ("mu1", "1 / 2,5", 0.4),
        ("arrival_rate", "1/4,1/2", [0.25, 0.5]),
        *[("h1", text, 1500) for text in ("1,500.00", "1.500,00", "1,500.0")],
        ("h1", "12,500.50", 12500.5),
        ("h1", "1.250.000,5", 1250000.5),
        ("h1", "1,500.00; 2.000,5", [1500, 2000.5]),
        # Lists and numbers that only resemble those
        ("h1", "1,500.00,", [1, 500]),
        ("h1", "100,150.0", [100, 150]),
        ("h1", "1.125,2", [1.125, 2]),
        ("h1", "0.125,25", [0.125, 25]),
        ("h1", "1e-3", 0.001),
        ("queue", "1e3", 1000),
    ],
)
def test_ranges_fractions_and_amounts(flag, text, value):
    assert read(**{flag: text}) == {flag: value}


def test_the_range_of_a_family_is_never_an_amount():
    assert read(env="family", h0="1,500.00")["h0"] == [1, 500]


@pytest.mark.parametrize(
    ("flag", "text", "message"),
    [
        ("mu1", "3min", "--mu1: .* 20 for hours, 1/3 for minutes, or 1/180 for seconds"),
        ("mu2", "1:30", "minutes and seconds.* 40 for hours, 2/3 for minutes, or 1/90 for"),
        ("arrival_rate", "1h 30 min", "2/3 for hours"),
        ("mu1", "1/0", "divides by zero"),
        ("c1", "8-4", "must rise"),
        ("c1", "1-99999999999", "at most 1,000"),
        ("c1", "8/4", "not a number"),
        ("h1", "4-8", "not a number"),
    ],
)
def test_a_refusal_says_what_to_write(flag, text, message):
    with pytest.raises(ValueError, match=message):
        read(**{flag: text})
