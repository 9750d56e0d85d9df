from collab_env.baselines.explaining.wording import describe_problem
from collab_env.model.catalogue import make_problem


def test_a_population_is_named_by_its_columns():
    assert "population=(3 rows of acuity,risk,share)" in describe_problem(make_problem("acuity"))


def test_a_family_with_listed_systems_is_not_taken_for_a_population():
    system = vars(make_problem().system)
    assert "test=(a list of 2)" in describe_problem(make_problem(env="family", test=[system] * 2))
