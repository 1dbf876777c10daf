"""What a reader would find wrong with a figure, judged from the text that is really drawn."""

import itertools
from unittest import mock

from matplotlib.text import Text


def drawn_texts(figure):
    """Each text with its box, as the figure is drawn."""
    found, draw = {}, Text.draw

    def noting(text, renderer):
        draw(text, renderer)
        if text.get_visible() and text.get_text().strip():
            found[text] = Text.get_window_extent(text, renderer)

    with mock.patch.object(Text, "draw", noting):
        figure.canvas.draw()
    return found


def faults(figure):
    boxes = {text: box.padded(-0.5) for text, box in drawn_texts(figure).items()}
    found = [
        f"clipped: {text.get_text()!r}"
        for text, box in boxes.items()
        if not (figure.bbox.contains(*box.min) and figure.bbox.contains(*box.max))
    ]
    for one, other in itertools.combinations(boxes, 2):
        if boxes[one].overlaps(boxes[other]):
            found.append(f"overprinted: {one.get_text()!r} and {other.get_text()!r}")
    for ax, legend in itertools.product(figure.axes, (each.get_legend() for each in figure.axes)):
        if legend and any(boxes[text].overlaps(ax.bbox) for text in legend.texts if text in boxes):
            found.append("a legend covers a plot")
    return found
