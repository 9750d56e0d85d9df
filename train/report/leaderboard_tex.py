"""``leaderboard.tex``: a leaderboard and its paired comparisons, typeset for a paper."""

from collections.abc import Sequence

from collab_env.baselines.explaining.wording import Table
from collab_env.train.experiments.suites import Suite
from collab_env.train.leaderboard.knowledge import INFORMED
from collab_env.train.leaderboard.standings import ENTRY, REFERENCE, YOURS, Standing
from collab_env.train.report import standings
from collab_env.train.report.formats import to_latex
from collab_env.train.report.latex import escape

_FONTS = {YOURS: r"\textbf", ENTRY: r"\textrm", REFERENCE: r"\textit"}


def leaderboard_tex(suite: Suite, lines: Sequence[Standing]) -> str:
    """One box as wide as the text. It is no float, so the paper gives the caption and label."""
    notes = ["Learners of these results are in bold, and rules that do not learn in italics."]
    notes += standings.definitions(suite, lines)
    told = [line for line in lines if line.knows and line.division == INFORMED]
    notes += [f"{line.learner} is given {line.knows}." for line in told]
    text = [
        r"% Needs \usepackage{booktabs} and \usepackage[T1]{fontenc}. \input it inside a table.",
        r"\begin{minipage}{\linewidth}\centering\footnotesize\setlength{\tabcolsep}{4pt}",
        rf"\medskip {escape(standings.title(suite))}\par\smallskip",
        *_scores(suite, lines),
        *_comparisons(lines),
        r"\raggedright\scriptsize",
        *map(escape, notes),
        r"\end{minipage}",
    ]
    return "\n".join([*text, ""])


def _scores(suite: Suite, lines: Sequence[Standing]) -> list[str]:
    """One ``tabular``, so that the columns line up, with a panel for each division."""
    table = standings.standings_table(suite, lines)
    header, body = ["Place", "Learner", *map(escape, table.header[table.labels :])], []
    for division, heading in standings.DIVISIONS.items():
        if any(line.division == division for line in lines):
            body += [r"\midrule", rf"\multicolumn{{{len(header)}}}{{l}}{{{heading}}} \\[2pt]"]
        for line, row in zip(lines, table.rows, strict=True):
            if line.division == division:
                name = f"{_FONTS[line.kind]}{{{escape(line.learner)}}}"
                cells = str(line.division_place or ""), name, *map(escape, row[table.labels :])
                body.append(" & ".join(cells) + r" \\")
    opening = rf"\begin{{tabular}}{{ll{'r' * (len(header) - 2)}}}\toprule"
    return [opening, " & ".join(header) + r" \\", *body, r"\bottomrule\end{tabular}\par\medskip"]


def _comparisons(lines: Sequence[Standing]) -> list[str]:
    rows = []
    for line in lines:
        for other in line.comparisons:
            ratio, *ends = map(standings.format_ratio, (other.ratio, *(other.ratio_interval or ())))
            rows.append((line.learner, standings.opponent(line, other), ratio, " to ".join(ends)))
    table = Table(("Learner", "Against", "Ratio", "Paired 95% interval"), rows, 2)
    return [to_latex(table) + r"\par\medskip"] if rows else []
