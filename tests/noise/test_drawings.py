"""Drawings, hatching, text and plots have no noise of any kind."""

import numpy as np
import pytest
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from PIL import Image, ImageDraw, ImageFont
from sample_pictures import photograph

from fem_inpaint import add_noise, denoise
from fem_inpaint.noise.white import estimate_sigma

pytestmark = pytest.mark.filterwarnings("error")

Y, X = np.mgrid[:96, :96]


def lines(count, paper, ink, smooth=1):
    rng, side = np.random.default_rng(count), 96 * smooth
    image = Image.new("RGB" if ink is None else "L", (side, side), paper)
    for _ in range(count):
        colour = tuple(rng.integers(0, 256, 3).tolist()) if ink is None else ink
        ImageDraw.Draw(image).line(rng.integers(0, side, 4).tolist(), colour, smooth)
    return np.asarray(image.reduce(smooth))


def text(size, mode):
    rng, image = np.random.default_rng(size), Image.new("L", (128, 96), 255)
    draw = ImageDraw.Draw(image)
    draw.fontmode = mode
    for top in range(0, 96, size):
        words = "".join(rng.choice(list("abcdefghijklmnopqrst.,:ii W"), 60))
        draw.text((0, top), words, 0, ImageFont.load_default(size))
    return np.asarray(image)


def plot():
    rng, figure = np.random.default_rng(0), Figure(figsize=(3, 2))
    left, right = figure.subplots(1, 2)
    left.plot(rng.normal(size=1500), linewidth=0.4)
    left.grid(linestyle=":")
    right.imshow(np.sin(X / 20) * np.cos(Y / 20))
    right.plot(*rng.uniform(0, 95, (2, 80)), "k,")
    canvas = FigureCanvasAgg(figure)
    canvas.draw()
    return np.array(canvas.buffer_rgba())


DRAWINGS = {
    "lines": lambda: lines(60, 240, 30),
    "black on white": lambda: lines(150, 255, 0),
    "smooth lines": lambda: lines(100, 240, 30, smooth=4),
    "coloured lines": lambda: lines(80, "white", None),
    "smooth coloured lines": lambda: lines(80, "white", None, smooth=3),
    "hatching": lambda: np.where((X + Y) % 3, 0.9, 0.1),
    "cross-hatching": lambda: 1.0 * ((X + Y) % 4 > 0) * ((X - Y) % 4 > 0),
    "fine stripes": lambda: (0.5 + 0.6 * np.sin(2.2 * X + 1.6 * Y)).clip(0, 1),
    "dots": lambda: 1.0 * ((X % 5 > 0) | (Y % 5 > 0)),
    "bitmap text": lambda: text(9, "1"),
    "tiny text": lambda: text(6, "L"),
    "text": lambda: text(12, "L"),
    "dither": lambda: np.asarray(Image.fromarray(photograph(96, 96)).convert("1")),
    "palette": lambda: np.asarray(
        Image.fromarray(photograph(96, 96, colour=True)).convert("P").convert("RGB")
    ),
    "plot": plot,
}


@pytest.mark.parametrize("name", DRAWINGS)
def test_a_drawing_is_unchanged(name):
    drawing = DRAWINGS[name]()
    assert np.array_equal(denoise(drawing), denoise(drawing, sigma=0))


@pytest.mark.parametrize(("paper", "ink"), [(240, 30), (255, 0)])
def test_noise_on_a_drawing_is_still_found(paper, ink):
    noisy = add_noise(lines(20, paper, ink), 0.1)
    assert estimate_sigma(noisy[..., None]) == pytest.approx(0.1, rel=0.12)
