"""Small videos and pictures with known content, written by the libraries themselves."""

from fractions import Fraction

import av
import numpy as np


def scene(count=12, height=48, width=64):
    """Smooth colours that differ along x, along y and from frame to frame."""
    t, y, x = np.meshgrid(*(np.linspace(0, 1, n) for n in (count, height, width)), indexing="ij")
    channels = [40 + 120 * x, 30 + 60 * y + 140 * t, 170 - 100 * y * x]
    return np.rint(np.stack(channels, axis=-1)).astype(np.uint8)


def write_video(
    path, frames, codec="ffv1", pix_fmt="bgr0", *, ticks=None, tick=Fraction(1, 25), **more
):
    """`ticks` are the frames' times in units of `tick`."""
    container_keys = {"format": more.get("container"), "options": more.get("muxer", {})}
    with av.open(str(path), "w", **container_keys) as container:
        container.metadata.update(more.get("tags", {}))
        stream = container.add_stream(codec, rate=25, options=more.get("options", {}))
        context = stream.codec_context
        context.height, context.width = frames[0].shape[:2]
        context.pix_fmt = pix_fmt
        context.time_base = stream.time_base = tick
        colour = {}
        if "matrix" in more:
            context.colorspace, context.color_range = 1, more["range"]
            colour = {"dst_colorspace": more["matrix"], "dst_color_range": more["range"]}
        for index, pixels in enumerate(frames):
            given = "rgb24" if pixels.dtype == np.uint8 else "gray16le"
            frame = av.VideoFrame.from_ndarray(pixels, format=given)
            frame = frame.reformat(format=pix_fmt, **colour)
            frame.pts, frame.time_base = index if ticks is None else int(ticks[index]), tick
            container.mux(stream.encode(frame))
        container.mux(stream.encode())
    return path


def read_all(source, green_only=False):
    times_s, pixels = zip(*source.frames(green_only), strict=True)
    return np.array(times_s), np.array(pixels)


def codes(holder):
    return [check.code for check in holder.checks]
