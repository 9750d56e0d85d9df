import shutil
import subprocess

import pytest

from collab_env.baselines.explaining.wording import Table
from collab_env.train.report.formats import to_latex
from collab_env.train.report.latex import escape

pytestmark = pytest.mark.slow


@pytest.mark.parametrize(
    ("text", "latex"),
    [
        ("ε-greedy", r"$\varepsilon$-greedy"),
        ("Q(λ), Ω", r"Q($\lambda$), $\mathrm{\Omega}$"),
        ("a--b,,c", "a-{}-b,{},c"),
        ("e\u0301 10⁴", "é 10$^{4}$"),
        ("a 中", r"a \ifdefined\Umathchar 中\else{[U+4E2D]}\fi{}"),
    ],
)
def test_text_is_set_as_it_was_written(text, latex):
    assert escape(text) == latex


@pytest.mark.skipif(not shutil.which("pdflatex"), reason="pdflatex is not installed")
def test_a_table_compiles_whatever_the_names(tmp_path):
    points = [*range(32, 0x500), *range(0x2010, 0x2300), 0x4E2D, 0x1F600]
    text = "".join(filter(str.isprintable, map(chr, points)))
    names = ["[first", "*", *(text[start : start + 50] for start in range(0, len(text), 50))]
    table = to_latex(Table(("Learner", "Gap"), [(name, "<0.001%") for name in names], 1))
    preamble = r"\documentclass{article}\usepackage{booktabs}\usepackage[T1]{fontenc}"
    document = "\n".join([preamble, r"\begin{document}", table, r"\end{document}"])
    (tmp_path / "paper.tex").write_text(document, "utf-8")
    command = ["pdflatex", "-draftmode", "-interaction=nonstopmode", "paper.tex"]
    done = subprocess.run(command, cwd=tmp_path, capture_output=True, timeout=300)
    assert done.returncode == 0, done.stdout.decode(errors="replace")
