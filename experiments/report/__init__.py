"""report.html: one file that works offline."""

import html
from collections.abc import Mapping
from typing import Any

from ..presenting import Presentation


def render(result: Any, shown: Presentation, summary: Mapping[str, Any], repeat: str) -> str:
    return f"<!doctype html><meta charset='utf-8'><h1>{html.escape(str(result))}</h1>{shown.brief.to_html()}"
