"""Pieces of HTML. Each escapes the text that it is given."""

import base64
import io
from collections.abc import Callable, Iterable, Sequence
from html import escape

from matplotlib.figure import Figure

from iasi_retrieval.validation.report.moments import Figures

_STYLE = """
body { font: 15px/1.5 system-ui, sans-serif; color: #1c2530; background: #fff; max-width: 70rem;
       margin: 2rem auto; padding: 0 1rem; overflow-wrap: break-word }
h2 { margin-top: 2.5rem; border-bottom: 1px solid #ccd3da }
p { max-width: 52rem }
nav a { margin-right: 1rem; color: #2166ac; display: inline-block }
img { max-width: 100% }
.table { overflow-x: auto; margin: 1rem 0 }
table { border-collapse: collapse; font-variant-numeric: tabular-nums }
th, td { padding: .25rem .8rem; border-bottom: 1px solid #e3e7eb; text-align: right }
th { vertical-align: bottom }
th:first-child, td:first-child, .facts td { text-align: left }
.no-data { background: #f3f5f7; border-left: 4px solid #9aa5b1; padding: .5rem .8rem }
"""


def document(title: str, sections: dict[str, str]) -> str:
    """A page that loads nothing, from the headings and the HTML of its sections."""
    links = "".join(f'<a href="#s{n}">{escape(heading)}</a>' for n, heading in enumerate(sections))
    body = "\n".join(
        f'<section id="s{n}"><h2>{escape(heading)}</h2>\n{content}</section>'
        for n, (heading, content) in enumerate(sections.items())
    )
    return (
        '<!DOCTYPE html>\n<html lang="en"><head><meta charset="utf-8">'
        '<meta name="viewport" content="width=device-width, initial-scale=1">'
        f"<title>{escape(title)}</title><style>{_STYLE}</style></head>\n"
        f"<body><h1>{escape(title)}</h1><nav>{links}</nav>\n{body}</body></html>\n"
    )


def subheading(text: str) -> str:
    return f"<h3>{escape(text)}</h3>"


def paragraph(text: str) -> str:
    return f"<p>{escape(text)}</p>"


def notice(reason: str) -> str:
    return f'<p class="no-data">No data: {escape(reason)}.</p>'


def if_any(section: Callable[[Figures], str], figures: Figures) -> str:
    return notice(figures["no_data"]) if "no_data" in figures else section(figures)


def table(header: Sequence[str], rows: Iterable[Sequence[object]]) -> str:
    """Without a header, names and values in two columns."""

    def line(tag: str, cells: Sequence[object]) -> str:
        return "<tr>" + "".join(f"<{tag}>{escape(str(cell))}</{tag}>" for cell in cells) + "</tr>"

    lines = (line("th", header) if header else "") + "".join(line("td", row) for row in rows)
    return f'<div class="table{"" if header else " facts"}"><table>{lines}</table></div>'


def image(figure: Figure, description: str) -> str:
    buffer = io.BytesIO()
    figure.savefig(buffer, format="png", dpi=120)
    encoded = base64.b64encode(buffer.getvalue()).decode()
    return f'<img alt="{escape(description)}" src="data:image/png;base64,{encoded}">'


def number(value: float | None, decimals: int = 2) -> str:
    return "-" if value is None else f"{value:z.{decimals}f}"
