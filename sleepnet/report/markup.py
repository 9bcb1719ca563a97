"""Tables and sentences as Markdown and as LaTeX, in which users' text stays text."""

import re
from collections.abc import Iterable

from sleepnet.core.labels import printable
from sleepnet.report.tables import Table, right_aligned

# What would start markup, a table cell, an entity, a formula or an automatic link.
_MARKDOWN = re.compile(r"[\\`*_\[\]<>|&~$#@]|:(?=\S)|(?<=www)\.", re.IGNORECASE)
_STARTS_A_LIST = re.compile(r"^(\d*)([-+.)])")
_LATEX = str.maketrans(
    {
        **{letter: f"\\{letter}" for letter in "&%$#_{}"},
        # After the end of a row, these would be read as its options.
        **{letter: f"{{{letter}}}" for letter in "[]*"},
        "\\": r"\textbackslash{}",
        "~": r"\textasciitilde{}",
        "^": r"\textasciicircum{}",
        "<": r"\textless{}",
        ">": r"\textgreater{}",
        "|": r"\textbar{}",
        "`": r"\textasciigrave{}",
        "\N{EN DASH}": r"\textendash{}",
    }
)
LATEX_PACKAGES = r"\usepackage{booktabs,graphicx}"
_MINUS = re.compile(r"(?<!\S)-(?=\d)")


def markdown_text(words: str) -> str:
    return _MARKDOWN.sub(r"\\\g<0>", printable(words))


def markdown_list(sentences: Iterable[str]) -> str:
    # A sentence that starts with a scorer's name must not open a list of its own.
    lines = (_STARTS_A_LIST.sub(r"\1\\\2", markdown_text(each).strip()) for each in sentences)
    return "\n".join(f"- {line}" for line in lines)


def markdown_table(table: Table, tag: str = "") -> str:
    """Under its caption as a heading, which ends in `tag`."""
    header, *body = ([markdown_text(cell) for cell in row] for row in _full_rows(table))
    rule = ["---:" if right else "---" for right in right_aligned(table.header, table.cells)]
    lines = "\n".join(f"| {' | '.join(row)} |" for row in (header, rule, *body))
    return f"### {markdown_text(table.caption)}{tag}\n\n{lines}"


def latex_text(words: str) -> str:
    return _MINUS.sub("$-$", printable(words).translate(_LATEX)).replace("--", "-{}-")


def latex_table(table: Table, notes: Iterable[str] = ()) -> str:
    """A float for `\\input`, which shrinks to the page's width. It needs `LATEX_PACKAGES`."""
    header, *body = (" & ".join(map(latex_text, row)) + r" \\" for row in _full_rows(table))
    sides = "".join("r" if right else "l" for right in right_aligned(table.header, table.cells))
    lines = [
        r"\begin{table}",
        r"\centering\footnotesize\setlength{\tabcolsep}{4pt}",
        rf"\caption{{{latex_text(table.caption)}}}\medskip",
        r"\resizebox{\ifdim\width>\linewidth\linewidth\else\width\fi}{!}{%",
        rf"\begin{{tabular}}{{{sides}}}",
        *(r"\toprule", header, r"\midrule", *body, r"\bottomrule"),
        r"\end{tabular}}",
        rf"\par\smallskip\raggedright {' '.join(map(latex_text, notes))}",
        r"\end{table}",
    ]
    return "\n".join(lines)


def _full_rows(table: Table) -> list[list[str]]:
    return [[*row, *[""] * (len(table.header) - len(row))] for row in (table.header, *table.cells)]
