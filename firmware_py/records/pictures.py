"""Pictures."""

import re
from pathlib import Path

import numpy as np
import tifffile
from PIL import Image

from firmware_py.records.frame_source import Frame, Frames, FrameSource


class Pictures(FrameSource):
    def __init__(self, path: Path, fps: float | None) -> None:
        self.path, self.checks, self.description, self.rate_hz = path, [], "pictures", fps
        files = list(path.iterdir()) if path.is_dir() else [path]
        self.files = sorted(files, key=lambda f: [int(n) for n in re.findall(r"\d+", f.name)])
        self.count = len(files)
        self.shape = self.first_picture().shape[:2]

    def decode(self, green_only: bool) -> Frames:
        index = 0
        for file in self.files:
            if file.suffix == ".tif":
                pages = [page.asarray() for page in tifffile.TiffFile(file).pages]
            else:
                pages = [np.array(Image.open(file).convert("RGB"))]
            for page in pages:
                if page.dtype == np.uint16:
                    page = page.astype(np.float32) / 257
                rgb = page if page.ndim == 3 else np.dstack([page] * 3)
                time_s = index / self.rate_hz if self.rate_hz else np.nan
                yield Frame(time_s, rgb[..., 1].copy() if green_only else rgb)
                index += 1
