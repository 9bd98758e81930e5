"""Video."""

from pathlib import Path

import av

from firmware_py.records.frame_source import Frame, Frames, FrameSource


class Video(FrameSource):
    def __init__(self, path: Path, fps: float | None) -> None:
        self.path, self.checks, self.description = path, [], "video"
        with av.open(str(path)) as container:
            stream = container.streams.video[0]
            self.shape, self.count = (stream.height, stream.width), stream.frames or 1
            self.rate_hz = float(stream.guessed_rate or 25)

    def decode(self, green_only: bool) -> Frames:
        with av.open(str(self.path)) as container:
            container.streams.video[0].thread_type = "AUTO"
            first_s = None
            for frame in container.decode(video=0):
                first_s = frame.time if first_s is None else first_s
                rgb = frame.to_ndarray(format="rgb24")
                yield Frame(frame.time - first_s, (rgb[..., 1] if green_only else rgb).copy())
