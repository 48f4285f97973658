"""Writes the report: the page, and its figures beside it."""

import json
from collections.abc import Callable
from pathlib import Path

from iasi_retrieval.base.files import written_atomically
from iasi_retrieval.validation.report.moments import Figures
from iasi_retrieval.validation.report.page import render_page


def json_path(page: Path) -> Path:
    return page.with_suffix(".json")


def write_report(figures: Figures, page: Path, render: Callable[[Figures], str] = render_page) -> None:
    """Neither file is replaced unless both could be made."""
    with written_atomically(page) as html_file, written_atomically(json_path(page)) as json_file:
        html_file.write_text(render(figures), encoding="utf-8")
        json_file.write_text(json.dumps(figures, allow_nan=False) + "\n", encoding="utf-8")
