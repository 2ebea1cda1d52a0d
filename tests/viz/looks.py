"""What a reader would see in a figure: its texts as they are drawn, and any that collide or are cut off."""

from unittest import mock

import numpy as np
from matplotlib.backends.backend_agg import FigureCanvasAgg, RendererAgg


def drawn_texts(figure):
    """Each line of text that reaches the page, whether it was taken as a formula, and its box in pixels."""
    canvas, found = FigureCanvasAgg(figure), []
    figure.draw_without_rendering()
    figure.set_layout_engine("none")

    def record(renderer, gc, x, y, text, font, angle, ismath=False, mtext=None):
        width, height, descent = renderer.get_text_width_height_descent(text, font, ismath)
        turn = np.exp(1j * np.radians(angle))
        corners = (
            x + 1j * (renderer.height - y) + turn * np.array([-1j * descent, width + 1j * (height - descent)])
        )
        if text.strip():
            found.append((text, ismath, [*np.sort(corners.real), *np.sort(corners.imag)]))

    with mock.patch.object(RendererAgg, "draw_text", record):
        canvas.draw()
    return found


def faults(figure, texts):
    """Texts that overlap or leave the figure, and legends over a panel."""
    names, boxes = [own[0] for own in texts], np.array([own[2] for own in texts]).reshape(-1, 4)
    left, right, bottom, top = boxes.T
    outside = (left < 0) | (bottom < 0) | (right > figure.bbox.width) | (top > figure.bbox.height)
    found = [f"{names[k]!r} is cut off" for k in np.flatnonzero(outside)]
    meets = (
        (left[:, None] < right) & (right[:, None] > left) & (bottom[:, None] < top) & (top[:, None] > bottom)
    )
    found += [f"{names[a]!r} overlaps {names[b]!r}" for a, b in np.argwhere(np.triu(meets, 1))]
    for legend in figure.legends:
        found += [
            "the legend covers a panel" for ax in figure.axes if legend.get_window_extent().overlaps(ax.bbox)
        ]
    return found
