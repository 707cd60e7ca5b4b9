"""Seeded LC ladders in standard values, and their full enumeration in plain NumPy."""

from itertools import product
from typing import NamedTuple

import numpy as np

from netopt.netlist.standard_values import series_between

SHAPES = ("low-pass", "high-pass", "band-pass", "match")
_PATTERNS = {
    "low-pass": ["shunt_c", "series_l"],
    "high-pass": ["series_c", "shunt_l"],
    "band-pass": ["series_l", "series_c", "shunt_l", "shunt_c"],
}


class Ladder(NamedTuple):
    blocks: list
    values: list  # the allowed ones of each block
    starts: list
    load: complex
    limits: list  # (frequency, "min" or "max", insertion loss in dB, weight)
    series: str

    def netlist(self):
        lines = [f"load: {self.load.real}{self.load.imag:+}j", "variables:"]
        for k, (values, start) in enumerate(zip(self.values, self.starts)):
            lines.append(f"  x{k}: {{start: {start}, min: {values[0]}, max: {values[-1]}, series: {self.series}}}")
        lines += ["circuit:", *(f"  - {block}: x{k}" for k, block in enumerate(self.blocks)), "specs:"]
        for side, level, weight in dict.fromkeys(limit[1:] for limit in self.limits):
            at = [limit[0] for limit in self.limits if limit[1:] == (side, level, weight)]
            lines.append(f"  - {{response: insertion_loss, at: {at}, {side}: {level}, weight: {weight}}}")
        return "\n".join(lines) + "\n"

    def best_error(self, at_most=np.inf):
        """The least largest error of all combinations. Those above `at_most` are dropped as soon as that shows."""
        half = len(self.blocks) // 2
        sides = [self._halves(limit[0], half) for limit in self.limits]
        best = np.inf
        _, _, level, weight = self.limits[0]  # a "max"
        largest = np.sqrt(200 * self.load.real * 10 ** ((level + at_most / weight) / 10))
        for first in range(0, len(sides[0][0]), 20):
            sums = sides[0][0][first : first + 20] @ sides[0][1].T
            left, right = np.divmod(np.flatnonzero(np.abs(sums) <= largest), sums.shape[1])
            worst, left = self._errors(sums[left, right], self.limits[0]), left + first
            for (rows, columns), limit in zip(sides[1:], self.limits[1:]):
                worst = np.maximum(worst, self._errors((rows[left] * columns[right]).sum(axis=1), limit))
                kept = worst <= at_most
                left, right, worst = left[kept], right[kept], worst[kept]
            best = min(best, worst.min(initial=np.inf))
        return best

    def _errors(self, sums, limit):
        _, side, level, weight = limit
        loss = 10 * np.log10((sums.real**2 + sums.imag**2) / (200 * self.load.real))
        return weight * (loss - level if side == "max" else level - loss)

    def _halves(self, frequency, half):
        """(1, Zs) times the first half's chain matrix, and the second half's times (Zl, 1)."""
        rows, columns = [], []
        for part, found in ((slice(0, half), rows), (slice(half, None), columns)):
            values = np.array(list(product(*self.values[part])))
            chain = np.eye(2, dtype=complex)
            for block, value in zip(self.blocks[part], values.T):
                immittance = 2j * np.pi * frequency * value
                step = np.tile(np.eye(2, dtype=complex), (len(value), 1, 1))
                place = (0, 1) if block.startswith("series") else (1, 0)
                step[:, place[0], place[1]] = immittance if block in ("series_l", "shunt_c") else 1 / immittance
                chain = chain @ step
            found.append(chain)
        return np.array([1, 50]) @ rows[0], columns[0] @ np.array([self.load, 1])


def random_ladder(seed, count, series, ratio):
    """`count` parts, each with the values of `series` over a range of this `ratio`."""
    random = np.random.default_rng(seed)
    shape = SHAPES[seed % len(SHAPES)]
    if shape == "match":
        blocks = [f"{('series', 'shunt')[k % 2]}_{random.choice(['l', 'c'])}" for k in range(count)]
    else:
        blocks = (_PATTERNS[shape] * count)[:count]
    centre, width = float(random.uniform(0.5, 2)) * 1e9, float(random.uniform(0.08, 0.3))
    values = []
    for block in blocks:
        size = (50 if block.endswith("l") else 1 / 50) / (2 * np.pi * centre) * random.uniform(0.7, 1.4)
        if shape == "band-pass":
            size *= (0.4 / width) ** (1 if block in ("series_l", "shunt_c") else -1)
        values.append(series_between(series, size / ratio**0.5, size * ratio**0.5))
    passed, stopped = {
        "low-pass": (np.linspace(1, 0.2, 9), [1.8]),
        "high-pass": (1 / np.linspace(1, 0.2, 9), [0.55]),
        "band-pass": (1 + width * np.linspace(-0.5, 0.5, 9), [1 - 2 * width, 1 + 2.5 * width]),
        "match": (1 + 2 * width * np.linspace(-0.5, 0.5, 9), []),
    }[shape]
    limits = [(round(centre * f), "max", 0.3, 1) for f in passed]
    limits += [(round(centre * f), "min", 5 * count, 0.1) for f in stopped]
    load = complex(round(random.uniform(8, 200)), round(random.uniform(-80, 80))) if shape == "match" else 50 + 0j
    return Ladder(blocks, values, [float(random.choice(each)) for each in values], load, limits, series)
