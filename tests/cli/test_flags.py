"""How the flags that choose a problem are read."""

import inspect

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
