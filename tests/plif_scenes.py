"""Simulated PLIF stacks of a channel with a known h. They share no code with the solvers."""

from dataclasses import dataclass, field

import numpy as np
import tifffile
from scipy.special import erfc, gamma, gammaincc

from tests.sample_results import experiment_with

# θ against distance from the wall, each with a slope of -1 there.
PROFILES = {
    "erfc": lambda s: erfc(s * np.pi**0.5 / 2),
    "leveque": lambda s: gammaincc(1 / 3, (s * gamma(4 / 3)) ** 3),
    "parabola": lambda s: np.maximum(1 - s / 2, 0) ** 2,
    "exponential": lambda s: np.exp(-s),
    "cubic": lambda s: np.where(s < 1.5, 1 - s + s**3 / 6.75, 0),
}


@dataclass
class Channel:
    shape: tuple[int, int] = (56, 80)
    wall_row: float = 8
    wall_c: float = 52.0
    bulk_c: float = 31.0
    layer_px: float = 14.0  # k/h
    waviness: float = 0.0
    profile: str = "erfc"
    curved: bool = False  # the dye dims exponentially, as real rhodamine does
    bleaching: float = 0.12
    noise: float = 20.0
    spoilt: dict = field(default_factory=dict)  # a factor on the stacks of these names
    upside_down: bool = False
    seed: int = 0
    mm_per_pixel = 0.01
    conductivity = 0.62

    @property
    def layer(self):
        x = np.arange(self.shape[1])
        return self.layer_px * (0.8 + 0.4 * x / x[-1]) * (1 + self.waviness * np.sin(x / 6))

    @property
    def h(self):
        return self.conductivity / (1e-3 * self.mm_per_pixel * self.layer)

    @property
    def temperature(self):
        depth = np.arange(self.shape[0])[:, None] + 0.5 - self.wall_row
        theta = np.where(depth > 0, PROFILES[self.profile](depth / self.layer), np.nan)
        return self.bulk_c + (self.wall_c - self.bulk_c) * theta

    def experiment(self, folder, plif=None, **keys):
        random = np.random.default_rng(self.seed)
        stripes = random.uniform(0.8, 1.2, (self.shape[0], 1))
        sheet = 2200 * stripes * np.linspace(1.1, 0.8, self.shape[1])

        def save(name, celsius, left, count):
            glow = np.exp(-0.02 * (celsius - 30)) if self.curved else 1 - 0.017 * (celsius - 30)
            glow = np.where(np.isnan(self.temperature), 0, sheet * left * glow)
            mean = 200 + glow * self.spoilt.get(name, 1)
            stack = np.minimum(random.normal(mean, self.noise, (count, *self.shape)), 4095)
            stack = stack[:, ::-1] if self.upside_down else stack
            tifffile.imwrite(
                folder / f"{name}.tif", stack.round().astype("u2"), photometric="minisblack"
            )
            return f"{name}.tif"

        for key, left in ("before", 1), ("after", 1 - self.bleaching):
            rows = [f"{save(f'{key}{c}', c, left, 8)},{c}" for c in range(30, 56, 5)]
            (folder / f"{key}.csv").write_text("\n".join(["frames,temperature_c", *rows]))
        table = {
            "before": "before.csv",
            "after": "after.csv",
            "wall_row": self.shape[0] - 1 - self.wall_row if self.upside_down else self.wall_row,
            "fluid_side": "above" if self.upside_down else "below",
            "wall_c": self.wall_c,
            "bulk_c": self.bulk_c,
        }
        usual = {
            "method": "plif",
            "mm_per_pixel": self.mm_per_pixel,
            "plif": table | (plif or {}),
            "fluid": {"conductivity": self.conductivity},
            "uncertainty": {"gas_k": 0, "crystal_k": 0},
            "recording": [{"frames": save("test", self.temperature, 1 - self.bleaching / 2, 30)}],
        }
        return experiment_with(folder, **usual | keys)
