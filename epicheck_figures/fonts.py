"""Finds installed fonts for letters that matplotlib's own font lacks, as in a group's name in Chinese."""

import io
import warnings
from functools import cache
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from matplotlib.figure import Figure


def image(figure: "Figure", kind: str = "png", **options: Any) -> bytes:
    """Returns the figure as the bytes of a file, using any installed font that its text needs."""
    add_fallback_fonts(figure)
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing from|Matplotlib currently does not support")
        figure.savefig(content := io.BytesIO(), format=kind, **options)
    return content.getvalue()


def add_fallback_fonts(figure: "Figure") -> str:
    """Adds fallback fonts to the figure's text. Returns the letters that no installed font has."""
    from matplotlib.text import Text

    lacking = set()
    for text in figure.findobj(Text):
        fonts = {letter: _font_with(letter) for letter in text.get_text() if not letter.isascii()}
        lacking |= {letter for letter, font in fonts.items() if font is None and letter.isprintable()}
        if extra := {font for font in fonts.values() if font} - {"DejaVu Sans", *text.get_fontfamily()}:
            text.set_fontfamily([*text.get_fontfamily(), *sorted(extra)])
    return "".join(sorted(lacking))


@cache
def _font_with(letter: str) -> str | None:
    from matplotlib.font_manager import fontManager, get_font

    # The Last Resort font has a box for every letter.
    fonts = [font for font in fontManager.ttflist if not font.name.startswith("Last Resort")]
    for font in sorted(fonts, key=lambda font: (font.name != "DejaVu Sans", font.name)):
        try:
            if get_font(font.fname).get_char_index(ord(letter)):
                return font.name
        except (OSError, RuntimeError):
            continue  # removed since matplotlib listed it
    return None
