"""Finds what is cut off or overlaps, on a page and inside a figure."""

from itertools import combinations

from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.text import Text

WIDTHS = (400, 1200, 1920)
_CLIPPED = """() => [...document.querySelectorAll("html, body *")]
  .filter((e) => e.checkVisibility() && e.clientWidth > 0)
  .filter((e) => e.scrollWidth > e.clientWidth + 1 || e.getBoundingClientRect().right > innerWidth)
  .map((e) => `${e.tagName} ${e.textContent.trim().slice(0, 30)}`)"""


def clipped(page, width):
    """The elements that are wider than their box, or reach beyond the window."""
    page.set_viewport_size({"width": width, "height": 900})
    return page.evaluate(_CLIPPED)


def collisions(figure):
    """The texts that leave the figure, or lie on each other."""
    drawn, draw, canvas = {}, Text.draw, FigureCanvasAgg(figure)

    def noted(text, renderer):  # a figure also holds texts that it never draws
        if text.get_visible() and text.get_text().strip():
            drawn[text] = text.get_window_extent(renderer).padded(-1)

    if engine := figure.get_layout_engine():
        engine.execute(figure)
        figure.set_layout_engine(None)
    Text.draw = noted
    try:
        canvas.draw()
    finally:
        Text.draw = draw
    outside = [t for t, box in drawn.items() if figure.bbox.count_contains(box.corners()) < 4]
    pairs = [(a, b) for a, b in combinations(drawn, 2) if drawn[a].overlaps(drawn[b])]
    return [t.get_text() for t in outside] + [(a.get_text(), b.get_text()) for a, b in pairs]
