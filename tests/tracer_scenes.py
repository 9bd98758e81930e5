"""Simulated pictures of tracers in a known flow. They share no code with the solvers."""

import colorsys
from dataclasses import dataclass

import numpy as np


@dataclass
class Cell:
    """Rolls of a steady convection cell. Lengths are in pixels, and time is in frames."""

    shape: tuple[int, int] = (128, 160)
    speed: float = 5.0
    wavelength: float = 260.0
    density: float = 0.04  # particles for each pixel
    sigma: float = 0.9  # of a particle's picture
    noise: float = 2.0
    loss: float = 0.03  # share of the particles that leave the light sheet in each frame
    seed: int = 0

    def velocity(self, x, y):
        k = 2 * np.pi / self.wavelength
        a, b = k * x + self.seed, k * y + 2 * self.seed
        return self.speed * np.sin(a) * np.cos(b), -self.speed * np.cos(a) * np.sin(b)

    def temperature(self, x, y):
        return 27 + 1.2 * np.cos(3.5 * x / self.wavelength + self.seed) + 0.8 * y / self.shape[0]

    def truth(self):
        y, x = np.indices(self.shape)
        return *self.velocity(x, y), self.temperature(x, y)

    def frames(self, times, uniform_c=None):
        """RGB pictures at these times."""
        random = np.random.default_rng(self.seed)
        margin = self.speed * max(times) + 8
        low, high = np.full((2, 1), -margin), np.array(self.shape[::-1])[:, None] + margin
        count = int(self.density * np.prod(high - low))
        place, glow = random.uniform(low, high, (2, count)), random.uniform(60, 170, count)
        now = 0.0
        for time in times:
            for _ in range(8):  # midpoint steps
                step = (time - now) / 8
                place += step * np.array(
                    self.velocity(*place + step / 2 * np.array(self.velocity(*place)))
                )
            gone = random.random(count) < self.loss
            place[:, gone] = random.uniform(low, high, (2, gone.sum()))
            now = time
            celsius = self.temperature(*place) if uniform_c is None else np.full(count, uniform_c)
            picture = 14 + self._drawn(place, glow * colour(celsius))
            yield (
                (picture + random.normal(0, self.noise, picture.shape))
                .round()
                .clip(0, 255)
                .astype("u1")
            )

    def _drawn(self, place, rgb):
        rows, columns = self.shape
        reach = np.arange(-int(3 * self.sigma + 1), int(3 * self.sigma + 2))
        x = place[0].round().astype(int)[:, None, None] + reach
        y = place[1].round().astype(int)[:, None, None] + reach[:, None]
        distance2 = (x - place[0, :, None, None]) ** 2 + (y - place[1, :, None, None]) ** 2
        inside = (x >= 0) & (x < columns) & (y >= 0) & (y < rows)
        spot, index = np.exp(-distance2 / (2 * self.sigma**2)), (y * columns + x)[inside]
        layers = [
            np.bincount(index, (spot * c[:, None, None])[inside], rows * columns) for c in rgb
        ]
        return np.stack(layers, -1).reshape(rows, columns, 3)


def colour(celsius):
    """From red at 24 °C to blue at 30 °C, ever more slowly: (3, particles)."""
    steps = np.linspace(0, 1, 200)
    table = np.array(
        [colorsys.hsv_to_rgb(0.03 + 0.6 * s * (1.4 - 0.4 * s), 0.85, 1) for s in steps]
    )
    return np.array([np.interp(celsius, 24 + 6 * steps, channel) for channel in table.T])
