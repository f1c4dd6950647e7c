import io
import warnings

from epicheck_figures import fonts, style


def test_a_letter_missing_from_the_usual_font_is_drawn_with_another():
    figure = style.new_figure()
    figure.suptitle("Group \N{MATHEMATICAL BOLD FRAKTUR CAPITAL A}")  # in a font that matplotlib ships
    assert fonts.add_fallback_fonts(figure) == ""
    with warnings.catch_warnings(action="error"):
        figure.savefig(io.BytesIO())
