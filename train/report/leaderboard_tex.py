"""``leaderboard.tex``: a leaderboard and its paired comparisons, typeset for a paper."""

from collections.abc import Sequence

from collab_env.train.experiments.suites import Suite
from collab_env.train.leaderboard.knowledge import INFORMED
from collab_env.train.leaderboard.standings import ENTRY, REFERENCE, YOURS, Standing
from collab_env.train.report import standings
from collab_env.train.report.formats import NONE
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
        rf"\medskip {escape(f'Scores on {standings.scope(suite)}')}\par\smallskip",
        *_scores(suite, lines),
        *_comparisons(lines),
        r"\raggedright\scriptsize",
        *map(escape, notes),
        r"\end{minipage}",
    ]
    return "\n".join([*text, ""])


def _scores(suite: Suite, lines: Sequence[Standing]) -> list[str]:
    """A panel for each division, with its own places."""
    header, body = ["Place", "Learner", *standings.score_headings(suite)], []
    for division, heading in standings.DIVISIONS.items():
        if members := [line for line in lines if line.division == division]:
            body += [r"\midrule", rf"\multicolumn{{{len(header)}}}{{l}}{{{heading}}} \\[2pt]"]
        for line in members:
            name = f"{_FONTS[line.kind]}{{{escape(line.learner)}}}"
            scores = map(escape, standings.score_cells(suite, line))
            body.append(_row([str(line.division_place or ""), name, *scores]))
    return _tabular(header, body)


def _comparisons(lines: Sequence[Standing]) -> list[str]:
    body = []
    for line in lines:
        for other in line.comparisons:
            ends = " to ".join(map(standings.format_ratio, other.ratio_interval or ())) or NONE
            names = line.learner, standings.opponent(line, other)
            body.append(_row([*map(escape, (*names, standings.format_ratio(other.ratio), ends))]))
    header = ["Learner", "Against", "Ratio", "Paired 95% interval"]
    return _tabular(header, [r"\midrule", *body]) if body else []


def _tabular(header: Sequence[str], body: Sequence[str]) -> list[str]:
    """Two columns of words, and then numbers."""
    opening = rf"\begin{{tabular}}{{ll{'r' * (len(header) - 2)}}}\toprule"
    return [opening, _row([*map(escape, header)]), *body, r"\bottomrule\end{tabular}\par\medskip"]


def _row(cells: Sequence[str]) -> str:
    return " & ".join(cells) + r" \\"
