// The channels' samples, and the scale on which each is drawn.

const GAP = -32768;
const BASELINE_S = 300;

const clamp = (value, low, high) => Math.max(low, Math.min(high, value));

const channels = night.channels.map((channel) => {
  const text = atob(channel.samples);
  const values = new Float32Array(text.length / 2);
  for (let index = 0; index < values.length; index++) {
    const integer = ((text.charCodeAt(2 * index + 1) << 24) >> 16) | text.charCodeAt(2 * index);
    // Breathing is uncalibrated, and a large offset would cost its precision.
    const offset = channel.sort === "breathing" ? 0 : channel.offset;
    values[index] = integer === GAP ? NaN : offset + integer * channel.step;
  }
  const decoded = { ...channel, samples: null, values };
  decoded.epochs = night.stages.map((_, epoch) => extent(decoded, epoch * night.epochS, (epoch + 1) * night.epochS));
  decoded.usualSwing = quantile(decoded.epochs.map(({ low, high }) => high - low), 0.7);
  decoded.usualHigh = quantile(decoded.epochs.map(({ high }) => high), 0.95);
  return decoded;
});

/** The lowest, highest and mean sample between two times; NaN if there is none. */
function extent({ values, rateHz }, fromS, toS) {
  let [low, high, sum, count] = [Infinity, -Infinity, 0, 0];
  const stop = Math.min(values.length, Math.ceil(toS * rateHz));
  for (let index = Math.max(0, Math.floor(fromS * rateHz)); index < stop; index++) {
    const value = values[index];
    if (Number.isNaN(value)) continue;
    if (value < low) low = value;
    if (value > high) high = value;
    sum += value;
    count++;
  }
  return count ? { low, high, mean: sum / count } : { low: NaN, high: NaN, mean: NaN };
}

function quantile(values, share) {
  const sorted = Float64Array.from(values.filter(Number.isFinite)).sort();
  return sorted[Math.floor(share * (sorted.length - 1))] ?? 0;
}

/** The values at the bottom and the top of a channel's lane. */
function limitsOf(channel, fromS, toS, gain) {
  const { low, high, mean } = extent(channel, fromS, toS);
  if (channel.sort === "spo2") return [Math.min(85, 5 * Math.floor((low || 100) / 5)), 100];
  if (channel.sort === "pulse") return [10 * Math.floor((low || 60) / 10), 10 * Math.floor((high || 60) / 10) + 10];
  if (channel.sort === "movement") return [0, Number(Math.max(high || 0, channel.usualHigh, 0.1).toPrecision(2))];
  // By the breaths of the minutes around, so that an apnoea looks flat at any zoom. The night's
  // usual breath sets a floor, or a sensor that is off would have its noise blown up.
  const [first, stop] = [fromS - BASELINE_S, toS + BASELINE_S].map((atS) => Math.max(0, Math.round(atS / night.epochS)));
  const swing = quantile(channel.epochs.slice(first, stop).map((each) => each.high - each.low), 0.8);
  const half = (0.85 * Math.max(swing, channel.usualSwing / 3, channel.step)) / gain;
  return [mean - half, mean + half];
}
