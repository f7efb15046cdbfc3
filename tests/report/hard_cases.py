"""Data that strain reports and pictures, and every result made from them."""

import warnings
from functools import cache

import numpy as np
import pandas as pd

import sdx

FAST = {"n_resamples": 99, "rng": 0}
LABELS = ["strongly disagree", "disagree", "neither agree nor disagree", "agree", "strongly agree"]


def long_name(k):
    return f"Metropolitan Region of Western Hills {k:03}"


def rating(z):
    return np.clip(np.round(3 + z), 1, 5)


SHAPES = {
    "plain": lambda z: z,
    "incomes": lambda z: np.exp(10 + 1.5 * z),
    "zeros": lambda z: np.exp(7 + 2 * z) * (z > -0.5),
    "both tails": lambda z: np.sinh(2 * z) / 100,
    "far tails": lambda z: 1e9 + np.sinh(2 * z),
    "ratings": rating,
    "categories": lambda z: pd.Categorical.from_codes(rating(z).astype(int) - 1, LABELS, True),
    "offset": lambda z: 1e9 + z,
    "billions": lambda z: 1e9 * (5 + z),
    "millionths": lambda z: 1e-6 * (5 + z),
    "constant": lambda z: 0 * z + 3,
}


def samples(shape, count=2, name=long_name):
    """Each is better than the one before, and every other one is more spread."""
    draws = np.random.default_rng(1).normal(size=(count, 300))
    shifts = np.linspace(0, 0.5 if count == 2 else 1.5, count)
    return {
        name(k): SHAPES[shape](z * (1 + 0.3 * (k % 2)) + shift)
        for k, (z, shift) in enumerate(zip(draws, shifts, strict=True))
    }


@cache
def results(shape, lower_is_better=False, name=long_name):
    """Each kind of result that two samples of `shape` allow."""
    named = samples(shape, name=name)
    x, y = (sdx.Sample(values, name=own) for own, values in named.items())
    ranked = {"lower_is_better": lower_is_better, **FAST}
    order = 1 if shape == "categories" else 2
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", sdx.SdxWarning)
        found = {
            "adaptive": sdx.dominance_test(x, y, method="adaptive", **ranked),
            "contact": sdx.dominance_test(x, y, order=order, method="contact", **ranked),
            "compare": sdx.compare(named, **ranked),
            "maximality": sdx.maximality_test(named, **ranked),
            "nondominance": sdx.nondominance_test(y, x, **ranked),
            "band": sdx.difference_band(x, y, **ranked),
            "scan": sdx.subsample_scan(
                x, y, sizes=[(20, 30), (40, 50)], lower_is_better=lower_is_better
            ),
        }
        if shape != "categories":
            found["almost"] = sdx.almost_dominance(y, x, **ranked)
            generalized = shape in ("plain", "both tails", "millionths")
            found["lorenz"] = sdx.lorenz_test(y, x, generalized=generalized, **FAST)
    return found


def kinds(result):
    if isinstance(result, sdx.Comparison):
        return ["relations", "curves", "difference"][: 3 if len(result.names) == 2 else 2]
    return list(result._reporter().PLOTS)


def faults(ax):
    """The texts that run off the figure or over each other, and axes that were squeezed."""
    ax.figure.draw_without_rendering()
    texts = [ax.title, ax.xaxis.label, ax.yaxis.label, *ax.get_legend().get_texts()]
    for axis in (ax.xaxis, ax.yaxis):
        low, high = sorted(axis.get_view_interval())
        ticks = [t for t in axis.get_major_ticks() if low <= t.get_loc() <= high]
        texts += [label for t in ticks for label in (t.label1, t.label2) if label.get_visible()]
    boxes = [(text.get_text(), text.get_window_extent()) for text in texts if text.get_text()]
    page, found = ax.figure.bbox.padded(1), []
    for k, (text, box) in enumerate(boxes):
        if not (page.contains(*box.min) and page.contains(*box.max)):
            found.append(f"{text!r} runs off")
        found += [f"{text!r} over {t!r}" for t, b in boxes[:k] if box.padded(-0.5).overlaps(b)]
    width = sum(own.bbox.width for own in ax.figure.axes)
    if width < 0.35 * page.width or ax.bbox.height < 0.3 * page.height:
        found.append("the axes are squeezed")
    return found
