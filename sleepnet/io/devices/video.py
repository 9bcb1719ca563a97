"""How much a sleeper moves in a video, from the differences between successive frames."""

import math
from collections import Counter
from collections.abc import Iterator
from itertools import chain, pairwise
from pathlib import Path
from typing import Any

import numpy as np

from sleepnet.core.errors import InputError, import_extra, warn
from sleepnet.core.recording import Signal

VIDEO_SUFFIXES = (".mp4", ".m4v", ".mov", ".mkv", ".avi", ".webm", ".mpg", ".mts", ".wmv")
_LONGEST_DAYS = 14
_JITTER_S = 0.5
# In MPEG streams, FFmpeg takes a step back for the turn of a clock that runs for 26.5 hours.
_LONGEST_PAUSE_S = 20 * 3600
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
    for time_s, grey, is_join in _on_one_clock(_grey_frames(Path(path)), path):
        if not 0 <= time_s < _LONGEST_DAYS * 86_400:
            raise InputError(
                f"{path}: a frame's time is {time_s:g} s, outside 0 to {_LONGEST_DAYS} days. "
                "Cut the video, or encode it again."
            )
        if previous is not None and previous.shape == grey.shape and not is_join:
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


def _on_one_clock(
    frames: Iterator[tuple[float, np.ndarray]], path: Path | str
) -> Iterator[tuple[float, np.ndarray, bool]]:
    """Times from the first frame. A clip whose stamps restart follows the one before it."""
    shift_s, time_s, step_s, joins = None, 0.0, 0.0, []
    for (stamp_s, grey), following in pairwise(chain(frames, [None])):  # type: ignore[misc]
        shift_s = -stamp_s if shift_s is None else shift_s
        jump_s = stamp_s + shift_s - time_s
        next_jump_s = (following[0] if following else stamp_s) + shift_s - time_s
        is_lone = abs(jump_s) > _JITTER_S and 0 <= next_jump_s <= max(_JITTER_S, 3 * step_s)
        is_join = not is_lone and not -_JITTER_S <= jump_s <= _LONGEST_PAUSE_S
        if is_join:
            joins.append(time_s + step_s)
            shift_s += step_s - jump_s
        elif not is_lone and 0 < jump_s < (2 * step_s or math.inf):
            step_s = jump_s
        time_s = time_s + step_s if is_lone else max(stamp_s + shift_s, 0)
        yield time_s, grey, is_join
    if joins:
        warn(
            f"{path}: is {len(joins) + 1} clips whose time stamps restart, first after "
            f"{joins[0]:.0f} s. Each was taken to follow the one before without a pause."
        )


def _grey_frames(path: Path) -> Iterator[tuple[float, np.ndarray]]:
    av = import_extra("av", extra="video", purpose="Reading a video")
    try:
        # An open file and no protocols: a playlist cannot make FFmpeg open anything else.
        with (
            path.open("rb") as file,
            av.open(
                file, options={"protocol_whitelist": "none"}, metadata_errors="replace"
            ) as video,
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
    if stream.codec_context is None:
        raise InputError(f"{path}: its pictures are in an unknown codec. Encode it again as H.264.")
    stream.codec_context.options = {"max_pixels": str(_MOST_PIXELS)}
    # One converter for all frames: setting one up costs more than a small frame does.
    converter = av.video.reformatter.VideoReformatter()
    frames = damaged = 0
    for packet in video.demux(stream):
        try:
            decoded = packet.decode()
        except av.InvalidDataError:
            damaged += 1
            continue
        for frame in decoded:
            # A bare stream has no time stamps, only a rate.
            time_s = frames / float(stream.guessed_rate or 25) if frame.time is None else frame.time
            frames += 1
            yield time_s, converter.reformat(frame, format="gray").to_ndarray()
    if damaged:
        warn(f"{path}: {damaged} damaged frames were left out.")
