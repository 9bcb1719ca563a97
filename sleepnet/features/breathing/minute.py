"""Breathing in the one minute about each epoch, with no reference to the rest of the night.

These features were chosen on real, isolated minutes of sleep, and mean the same there as in a whole
night. Each belt is described on its own, because in real REM the thorax grows unsteady long before
the abdomen does, and their sum hides that.
"""

from dataclasses import dataclass

import numpy as np

from sleepnet.core.recording import EPOCH_S
from sleepnet.dsp.rolling import known_with, shifted
from sleepnet.features.breathing.series import (
    BreathSeries,
    Columns,
    Windows,
    epoch_middles_s,
    log_scatter,
    previous,
)
from sleepnet.respiration.traces.grid import EPOCH_SAMPLES, RATE_HZ, means, slope, values_at
from sleepnet.respiration.traces.trace import Trace

_SPREADS = {
    "variation": "Log of the standard deviation of {}",
    "spread": "Log of the interquartile range of {}",
    "dips": "Log of how far the lowest tenth of {} lies under its median",
    "jitter": "Log of the median change between breaths in {}",
}
_TIMES = {
    "period": "the log breath interval",
    "inspiration": "the log inspiratory time",
    "expiration": "the log time from peak to next breath",
    "pause": "the share of a breath that is pause",
}
_SIZES = {"depth": "log depth", "ventilation": "log depth over time"}
_QUARTERS = np.arange(4) / 4
_REPEATS = (1, 2, 4)


def _spreads_of(series: dict[str, str]) -> dict[str, str]:
    return {
        f"{name}_{spread}": line.format(what)
        for name, what in series.items()
        for spread, line in _SPREADS.items()
    }


_OF_TIMING = {
    **{name: f"The median of {what}" for name, what in _TIMES.items()},
    **_spreads_of(_TIMES),
    "in_out_coupling": "Correlation of the inspiratory with the expiratory time",
}
_OF_A_BELT = {
    **_spreads_of(_SIZES),
    "trough_spread": "Log of the interquartile range of the end-expiratory level, in breaths",
    "trough_jitter": "Log of its median change between breaths",
    "inspiration_coupling": "Correlation of depth with inspiratory time",
    "expiration_coupling": "Correlation of depth with expiratory time",
    "rest_coupling": "Correlation of depth with the expiratory time of the breath before",
    "trough_coupling": "Correlation of depth with the level at which the breath starts",
    **{f"in_{n}": f"The share of a breath moved in quarter {n} of inspiration" for n in "1234"},
    **{f"out_{n}": f"The share of a breath moved in quarter {n} of expiration" for n in "1234"},
    "in_jitter": "Log of the mean change between breaths in those shares, breathing in",
    "out_jitter": "The same, breathing out",
    "kurtosis": "Log kurtosis of the wave",
    "flow_kurtosis": "Log kurtosis of its slope",
    "sharpness": "Log of the slope's size over the wave's, times the breath interval",
    "flow_sharpness": "The same for the change of the slope over the slope",
    "entropy": "Entropy of the slope's spectrum up to 0.8 Hz",
    **{
        f"repeat_{n}": f"The slope's highest autocorrelation about {n} breath(s) on"
        for n in _REPEATS
    },
}
_OF_THE_PAIR = {
    **_spreads_of({"share": "the log ratio of thorax to abdomen"}),
    "share_depth_coupling": "Correlation of that ratio with the depth of the breath",
    "share_period_coupling": "Correlation of that ratio with the breath interval",
    "depth_coupling": "Correlation of the two belts' depths",
    "variation_ratio": "`depth_variation` of the thorax less that of the abdomen",
    "asynchrony": "Log of 1 - the correlation of the belts",
    "flow_asynchrony": "The same for their slopes",
    "lead": "Correlation of the thorax with the abdomen's slope: above 0 if the thorax leads",
    "incoherence": "Log of the part of the belts' difference that no steady lag explains",
}
_FAMILIES = {
    "minute": _OF_TIMING,
    "minute_thorax": _OF_A_BELT,
    "minute_abdomen": _OF_A_BELT,
    "minute_pair": _OF_THE_PAIR,
}
FEATURES = {
    f"{family}.{name}": line for family, lines in _FAMILIES.items() for name, line in lines.items()
}

_HALF_EPOCH = EPOCH_SAMPLES // 2
_SPECTRUM_SAMPLES = 512
_HZ = np.fft.rfftfreq(_SPECTRUM_SAMPLES, 1 / RATE_HZ)[:82]
_TAPER = np.sqrt(np.hanning(2 * EPOCH_SAMPLES + 2)[1:-1], dtype=np.float32)
_LAGS_S = np.arange(1, 30, 1 / RATE_HZ, dtype=np.float32)
_TO_AUTOCORRELATION = np.cos(2 * np.pi * np.outer(_HZ, _LAGS_S)).astype(np.float32)


@dataclass(frozen=True, eq=False)
class _Minutes:
    """The minute about each epoch, moved inwards at the ends of the recording.

    Attributes
    ----------
    halves
        `[epoch, 4]`: the half epochs that make up its minute.
    marks_s
        `[9, breath]`: the times that cut inspiration and expiration into quarters.
    """

    breaths: Windows
    halves: np.ndarray
    log_inspiration: np.ndarray
    log_expiration: np.ndarray
    marks_s: np.ndarray
    period_s: np.ndarray

    def mean(self, samples: np.ndarray) -> np.ndarray:
        return means(samples, _HALF_EPOCH)[self.halves].mean(axis=1)

    def correlation(self, first: np.ndarray, second: np.ndarray) -> np.ndarray:
        return self.mean(first * second) / np.sqrt(self.mean(first**2) * self.mean(second**2))

    @property
    def log_length(self) -> np.ndarray:
        return np.logaddexp(self.log_inspiration, self.log_expiration)


def minute_columns(series: BreathSeries, belts: dict[str, Trace]) -> Columns:
    """The families that these belts allow. A belt's values are NaN where it is not usable."""
    minutes = _minutes(series)
    families = {"minute": _timing(series, minutes)}
    depths = {}
    for role, belt in belts.items():
        columns, depths[role] = _belt(belt.wave, minutes)
        families[f"minute_{role}"] = _only_in(belt.usable, columns)
    if len(belts) == 2:
        pair = _pair(series, belts["thorax"].wave, belts["abdomen"].wave, depths, minutes)
        both = belts["thorax"].usable & belts["abdomen"].usable
        families["minute_pair"] = _only_in(both, pair)
    return {
        f"{family}.{name}": values
        for family, columns in families.items()
        for name, values in columns.items()
    }


def _minutes(series: BreathSeries) -> _Minutes:
    breaths, count = series.breaths, len(series.volume.usable)
    middles_s = np.clip(epoch_middles_s(count), EPOCH_S, max(count - 1, 1) * EPOCH_S)
    first_halves = np.rint(2 * middles_s / EPOCH_S).astype(np.intp) - 2
    windows = Windows(breaths.peak_s, middles_s, 2 * EPOCH_S, least=4)
    next_onset_s = shifted(known_with(breaths.onset_s, series.log_period), -1)
    in_s = np.maximum(breaths.peak_s - breaths.onset_s, 1 / RATE_HZ)
    out_s = np.maximum(next_onset_s - breaths.peak_s, 1 / RATE_HZ)
    # No breath follows the last one before a pause, so its own end stands in.
    fall_s = np.where(np.isnan(out_s), breaths.end_s - breaths.peak_s, out_s)
    marks_s = np.concatenate(
        [
            breaths.onset_s + np.outer(_QUARTERS, in_s),
            breaths.peak_s + np.outer([*_QUARTERS, 1], fall_s),
        ]
    )
    return _Minutes(
        breaths=windows,
        halves=(first_halves[:, None] + np.arange(4)) % (2 * count),
        log_inspiration=np.log(in_s),
        log_expiration=np.log(out_s),
        marks_s=marks_s,
        period_s=np.exp(windows.median(series.log_period)),
    )


def _spreads(name: str, values: np.ndarray, windows: Windows) -> tuple[Columns, np.ndarray]:
    """The columns of `_SPREADS`, and the median."""
    lowest, low, middle, high = windows.quantiles(values, 0.1, 0.25, 0.5, 0.75)
    scatters = {
        "variation": windows.sd(values),
        "spread": high - low,
        "dips": middle - lowest,
        "jitter": windows.median(np.abs(values - previous(values))),
    }
    return {f"{name}_{kind}": log_scatter(each) for kind, each in scatters.items()}, middle


def _timing(series: BreathSeries, minutes: _Minutes) -> Columns:
    moving_s = series.breaths.end_s - series.breaths.onset_s
    times = {
        "period": series.log_period,
        "inspiration": minutes.log_inspiration,
        "expiration": minutes.log_expiration,
        "pause": 1 - moving_s / np.exp(minutes.log_length),
    }
    columns = {
        "in_out_coupling": minutes.breaths.correlation(times["inspiration"], times["expiration"])
    }
    for name, values in times.items():
        spreads, columns[name] = _spreads(name, values, minutes.breaths)
        columns |= spreads
    return columns


def _belt(wave: np.ndarray, minutes: _Minutes) -> tuple[Columns, np.ndarray]:
    """One belt's columns, and the log depth that it gives each breath."""
    windows = minutes.breaths
    levels = values_at(wave, minutes.marks_s)
    swings = np.ptp(levels, axis=0) + 0.02
    depth, troughs = np.log(swings), levels[0]
    columns, usual_depth = _spreads("depth", depth, windows)
    columns |= _spreads("ventilation", depth - minutes.log_length, windows)[0]

    low, high = windows.quantiles(troughs, 0.25, 0.75)
    trough_change = windows.median(np.abs(troughs - previous(troughs)))
    columns["trough_spread"] = log_scatter((high - low) / np.exp(usual_depth))
    columns["trough_jitter"] = log_scatter(trough_change / np.exp(usual_depth))
    partners = {
        "inspiration": minutes.log_inspiration,
        "expiration": minutes.log_expiration,
        "rest": previous(minutes.log_expiration),
        "trough": troughs,
    }
    columns |= {f"{name}_coupling": windows.correlation(depth, v) for name, v in partners.items()}

    shares = np.diff(levels, axis=0) / swings
    for way, quarters in (("in", shares[:4]), ("out", shares[4:])):
        columns |= {f"{way}_{n}": windows.mean(each) for n, each in enumerate(quarters, 1)}
        changes = np.abs(np.diff(quarters, axis=1, prepend=np.nan)).mean(axis=0)
        columns[f"{way}_jitter"] = log_scatter(windows.mean(changes))
    return columns | _wave_columns(wave, minutes), depth


def _wave_columns(wave: np.ndarray, minutes: _Minutes) -> Columns:
    flow = slope(wave)
    squares = wave * wave, flow * flow, slope(flow) ** 2
    wave_power, flow_power, change_power = map(minutes.mean, squares)
    pieces = flow.reshape(-1, _HALF_EPOCH)[minutes.halves].reshape(len(minutes.halves), -1)
    spectra = np.fft.rfft(pieces * _TAPER, _SPECTRUM_SAMPLES, norm="ortho")[:, : len(_HZ)]
    power = np.square(np.abs(spectra))
    power /= power.sum(axis=1, keepdims=True)
    autocorrelation = power @ _TO_AUTOCORRELATION
    breaths_on = np.rint(_LAGS_S / minutes.period_s[:, None].astype(np.float32))
    return {
        "kurtosis": np.log(minutes.mean(squares[0] ** 2) / wave_power**2),
        "flow_kurtosis": np.log(minutes.mean(squares[1] ** 2) / flow_power**2),
        "sharpness": np.log(np.sqrt(flow_power / wave_power) * minutes.period_s),
        "flow_sharpness": np.log(np.sqrt(change_power / flow_power) * minutes.period_s),
        "entropy": -np.einsum("ij,ij->i", power, np.log(power + 1e-9)),
        **{f"repeat_{n}": (autocorrelation * (breaths_on == n)).max(axis=1) for n in _REPEATS},
    }


def _pair(
    series: BreathSeries,
    thorax: np.ndarray,
    abdomen: np.ndarray,
    depths: Columns,
    minutes: _Minutes,
) -> Columns:
    windows, share = minutes.breaths, depths["thorax"] - depths["abdomen"]
    abdomen_flow = slope(abdomen)
    together, lead = minutes.correlation(thorax, abdomen), minutes.correlation(thorax, abdomen_flow)
    thorax_sd, abdomen_sd = (log_scatter(windows.sd(depths[r])) for r in ("thorax", "abdomen"))
    return {
        **_spreads("share", share, windows)[0],
        "share_depth_coupling": windows.correlation(share, series.log_depth),
        "share_period_coupling": windows.correlation(share, series.log_period),
        "depth_coupling": windows.correlation(depths["thorax"], depths["abdomen"]),
        "variation_ratio": thorax_sd - abdomen_sd,
        "asynchrony": np.log(1.005 - together),
        "flow_asynchrony": np.log(1.005 - minutes.correlation(slope(thorax), abdomen_flow)),
        "lead": lead,
        "incoherence": np.log(1.01 - np.minimum(np.hypot(together, lead), 1)),
    }


def _only_in(epochs: np.ndarray, columns: Columns) -> Columns:
    return {name: np.where(epochs, values, np.nan) for name, values in columns.items()}
