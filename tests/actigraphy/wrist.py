"""Made-up wrist recordings and videos whose restless minutes are known."""

from datetime import time

import edfio
import numpy as np

from sleepnet.core.recording import ACCEL_ROLES, Recording, Signal


def restless_minutes(minutes, *spans):
    restless = np.zeros(minutes, dtype=bool)
    for first, stop in spans:
        restless[first:stop] = True
    return restless


def wrist_samples(restless, rate_hz=20, seed=0):
    """One column an axis, in g. In restless minutes the arm shakes and turns."""
    random = np.random.default_rng(seed)
    times_s = np.arange(round(len(restless) * 60 * rate_hz)) / rate_hz
    moving = np.asarray(restless, dtype=float)[(times_s // 60).astype(int)]
    tilt = 0.6 + 0.5 * np.sin(np.cumsum(moving) / rate_hz / 3)
    gravity = np.column_stack([0.6 * np.cos(tilt), 0.8 * np.cos(tilt), np.sin(tilt)])
    shaking = sum(0.2 * np.sin(2 * np.pi * hz * times_s) for hz in (0.9, 2.4, 4.3)) * moving
    return gravity + shaking[:, None] + random.normal(0, 0.002, gravity.shape)


def recording_of(samples, rate_hz=20, roles=ACCEL_ROLES, **fields):
    axes = zip(roles, samples.T, strict=False)
    return Recording({role: Signal(axis, rate_hz) for role, axis in axes}, **fields)


def count_recording(counts, epoch_s, kind, **fields):
    signal = Signal(np.asarray(counts, dtype=float), 1 / epoch_s, unit=kind)
    return Recording({"counts": signal}, **fields)


def write_edf(path, samples, rate_hz=20):
    signals = [
        edfio.EdfSignal(
            axis, rate_hz, label=f"Acc {name}", physical_dimension="g", physical_range=(-4, 4)
        )
        for name, axis in zip("xyz", samples.T, strict=False)
    ]
    edfio.Edf(signals, starttime=time(23)).write(path)
    return path


def write_stages(path, restless):
    rows = (f"{60 * i}\t60\t{'W' if wake else 'N2'}\n" for i, wake in enumerate(restless))
    path.write_text("onset\tduration\tstage\n" + "".join(rows))
    return path


def write_video(path, frames, per_second, codec="ffv1", pixels="gray"):
    import av

    with av.open(str(path), "w") as file:
        stream = file.add_stream(codec, rate=per_second)
        stream.height, stream.width = frames[0].shape
        stream.pix_fmt = pixels
        for frame in frames:
            file.mux(stream.encode(av.VideoFrame.from_ndarray(frame, format="gray")))
        file.mux(stream.encode())
    return path


def flickering_frames(changes, size=16):
    """Frames in which a quarter of the pixels change by each of these grey levels in turn."""
    frames = [np.full((size, size), 100, dtype=np.uint8)]
    for change in changes:
        frame = frames[-1].copy()
        level = int(frame[0, 0])
        frame[: size // 4] = level + int(change) * (1 if level <= 100 else -1)
        frames.append(frame)
    return frames
