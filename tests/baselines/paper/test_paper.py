import pytest

from collab_env.baselines.paper.comparison import compare_examples, compare_tables


@pytest.mark.slow
@pytest.mark.parametrize(
    ("ties", "cells", "examples"), [("collaborate", 540, 12), ("independent", 469, 10)]
)
def test_the_published_numbers_need_ties_to_collaborate(ties, cells, examples):
    tables, worked = compare_tables(ties), compare_examples(ties)
    assert (len(tables), len(worked)) == (540, 12)
    assert sum(cell.matches for cell in tables) == cells
    assert sum(example.matches for example in worked) == examples
