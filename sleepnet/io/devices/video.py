"""How much a sleeper moves in a video, from the differences between successive frames."""

import warnings
from collections import Counter
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from sleepnet.core.errors import InputError, InputWarning, import_extra
from sleepnet.core.recording import Signal

VIDEO_SUFFIXES = (".mp4", ".m4v", ".mov", ".mkv", ".avi", ".webm", ".mpg", ".mts", ".wmv")
_LONGEST_DAYS = 14
_MOST_PIXELS = 8192 * 4320


def find_video(recording: Path) -> Path | None:
    """The video beside a recording that has its name."""
    stem = Path(recording.name.removesuffix(".gz")).stem.casefold()
    beside = (file for file in sorted(recording.parent.iterdir()) if file.stem.casefold() == stem)
    return next((file for file in beside if file.suffix.lower() in VIDEO_SUFFIXES), None)


def video_motion(path: Path | str) -> Signal:
    """For each second, the mean absolute change of a pixel's grey level (0 to 255) per frame.

    The file is decoded as a stream, two frames at a time. A second without frames is NaN.
    """
    totals: dict[int, float] = {}
    pairs: Counter[int] = Counter()
    previous = None
    for time_s, grey in _grey_frames(Path(path)):
        if not 0 <= time_s < _LONGEST_DAYS * 86_400:
            raise InputError(
                f"{path}: a frame's time is {time_s:g} s, outside 0 to {_LONGEST_DAYS} days. "
                "Cut the video, or encode it again."
            )
        if previous is not None and previous.shape == grey.shape:
            change = np.maximum(grey, previous) - np.minimum(grey, previous)
            second = int(time_s + 1e-6)
            totals[second] = totals.get(second, 0.0) + change.sum(dtype=np.uint64) / change.size
            pairs[second] += 1
        previous = grey
    if not pairs:
        raise InputError(f"{path}: has fewer than two frames, so it shows no motion. Give a video.")
    motion = np.full(max(pairs) + 1, np.nan)
    motion[list(pairs)] = [totals[second] / count for second, count in pairs.items()]
    return Signal(motion, 1.0, Path(path).name, "grey levels")


def _grey_frames(path: Path) -> Iterator[tuple[float, np.ndarray]]:
    av = import_extra("av", extra="video", purpose="Reading a video")
    try:
        # An open file and no protocols: a playlist cannot make FFmpeg open anything else.
        with (
            path.open("rb") as file,
            av.open(file, options={"protocol_whitelist": "none"}) as video,
        ):
            if not video.streams.video:
                raise InputError(f"{path}: holds no pictures. Give the video of the sleeper.")
            yield from _decode(av, video, path)
    except (av.FFmpegError, OSError) as error:
        raise InputError(
            f"{path}: cannot be read as a video ({error.strerror}). Give an MP4, MKV or AVI file."
        ) from error


def _decode(av: Any, video: Any, path: Path) -> Iterator[tuple[float, np.ndarray]]:
    stream = video.streams.video[0]
    stream.codec_context.options = {"max_pixels": str(_MOST_PIXELS)}
    # One converter for all frames: setting one up costs more than a small frame does.
    converter = av.video.reformatter.VideoReformatter()
    first_s, frames, damaged = None, 0, 0
    for packet in video.demux(stream):
        try:
            decoded = packet.decode()
        except av.InvalidDataError:
            damaged += 1
            continue
        for frame in decoded:
            # A bare stream has no time stamps, only a rate.
            time_s = frames / float(stream.guessed_rate or 25) if frame.time is None else frame.time
            first_s = time_s if first_s is None else first_s
            frames += 1
            yield max(time_s - first_s, 0), converter.reformat(frame, format="gray").to_ndarray()
    if damaged:
        warnings.warn(
            f"{path}: {damaged} damaged frames were left out.", InputWarning, stacklevel=1
        )
