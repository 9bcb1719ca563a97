// The two pictures: the whole night, and the stretch of it that is in view.

const [INK, MUTED, RULE, ACCENT] = ["#1d2733", "#5d6b7a", "#d5dbe2", "#2563a8"];
const LEFT = 104;
const RIGHT = 8;
const TICK_STEPS_S = [1, 2, 5, 10, 30, 60, 120, 300, 600, 1800, 3600, 7200, 21600, 86400, 172800, 604800];
const LANE_WEIGHTS = { breathing: 3, spo2: 2.4, pulse: 1.3, movement: 1 };

// `chosen` is an event, and `marked` a span with an `onset_s` and a `duration_s`.
const view = { fromS: 0, spanS: Math.min(300, durationS), atS: 0, gain: 1, chosen: null, marked: null };
const overview = document.getElementById("overview");
const signals = document.getElementById("signals");
const doubtful = new Set(night.doubtful);
const hasStages = night.stages.some((stage) => stage !== "UNSCORED");
// The rows of the lower picture as last drawn, each with its `sort`, `top` and `height`.
let lanes = [];
let overviewImage = null;

const epochAt = (atS) => clamp(Math.floor(atS / night.epochS), 0, night.stages.length - 1);

function clockAt(atS, withSeconds = true) {
  const seconds = Math.floor((night.startS ?? 0) + atS);
  const hours = Math.floor(seconds / 3600);
  const parts = [night.startS === null ? hours : hours % 24, Math.floor(seconds / 60) % 60, seconds % 60];
  return parts.slice(0, withSeconds ? 3 : 2).map((part) => String(part).padStart(2, "0")).join(":");
}

/** A canvas in CSS pixels, whose width from `LEFT` on is a stretch of time. */
class Sheet {
  constructor(canvas, size, fromS, spanS) {
    const ratio = window.devicePixelRatio;
    [this.width, this.height] = [size.clientWidth, size.clientHeight];
    const pixels = [this.width, this.height].map((length) => Math.max(1, Math.round(length * ratio)));
    // Setting the size makes a new bitmap, which costs more than all the drawing.
    if (canvas.width !== pixels[0] || canvas.height !== pixels[1]) [canvas.width, canvas.height] = pixels;
    Object.assign(this, { fromS, toS: fromS + spanS, perS: (this.width - LEFT - RIGHT) / spanS });
    this.pen = canvas.getContext("2d", { alpha: false });
    this.pen.setTransform(ratio, 0, 0, ratio, 0, 0);
    Object.assign(this.pen, { font: "12px system-ui, sans-serif", textBaseline: "middle", lineJoin: "bevel", fillStyle: "#fff" });
    this.pen.fillRect(0, 0, this.width + 1, this.height + 1);
  }

  x(atS) {
    return LEFT + (atS - this.fromS) * this.perS;
  }

  /** Fills a span, or with `outline` draws a line of that width around it. */
  box(fromS, toS, top, height, colour, { alpha = 1, outline = 0 } = {}) {
    if (toS < this.fromS || fromS > this.toS) return;
    const left = this.x(Math.max(fromS, this.fromS));
    const width = Math.max(1, this.x(Math.min(toS, this.toS)) - left);
    Object.assign(this.pen, { globalAlpha: alpha, fillStyle: colour, strokeStyle: colour, lineWidth: outline });
    this.pen[outline ? "strokeRect" : "fillRect"](left, top, width, height);
    this.pen.globalAlpha = 1;
  }

  text(text, x, y, colour = INK, textAlign = "left", room = undefined) {
    Object.assign(this.pen, { fillStyle: colour, textAlign });
    this.pen.fillText(text, x, y, room);
  }

  /** The first of the texts that fits, in the middle of what is seen of a span. */
  caption(texts, fromS, toS, y, colour) {
    const [left, right] = [this.x(Math.max(fromS, this.fromS)), this.x(Math.min(toS, this.toS))];
    const text = texts.find((each) => this.pen.measureText(each).width < right - left - 2);
    if (text) this.text(text, (left + right) / 2, y, colour, "center");
  }

  clock(y, gridTop, gridHeight) {
    const stepS = TICK_STEPS_S.find((each) => each * this.perS >= 80) ?? TICK_STEPS_S.at(-1);
    const startS = night.startS ?? 0;
    for (let atS = Math.ceil((this.fromS + startS) / stepS) * stepS - startS; atS < this.toS; atS += stepS) {
      this.box(atS, atS, gridTop, gridHeight, RULE, { alpha: 0.6 });
      const text = stepS < 86400 ? clockAt(atS, stepS < 60) : `day ${Math.round((atS + startS) / 86400) + 1}`;
      if (this.x(atS) < this.width - 28) this.text(text, this.x(atS), y, MUTED, "center");
    }
  }

  /** Every sample, or where a pixel holds several, their lowest and highest. */
  trace(channel, [low, high], top, height, colour) {
    const { pen } = this;
    const y = (value) => top + height * (1 - clamp((value - low) / (high - low), 0, 1));
    const stride = Math.max(1, Math.floor(channel.rateHz / this.perS));
    const stop = Math.min(channel.values.length, this.toS * channel.rateHz + 1);
    let isDown = false;
    pen.beginPath();
    for (let index = Math.floor((this.fromS * channel.rateHz) / stride) * stride; index < stop; index += stride) {
      let [lowest, highest] = [Infinity, -Infinity];
      for (let each = index; each < index + stride; each++) {
        if (channel.values[each] < lowest) lowest = channel.values[each];
        if (channel.values[each] > highest) highest = channel.values[each];
      }
      const x = (sample) => clamp(this.x(sample / channel.rateHz), LEFT, this.width - RIGHT);
      if (lowest <= highest) {
        pen[isDown ? "lineTo" : "moveTo"](x(index), y(lowest));
        if (stride > 1) pen.lineTo(x(index), y(highest));
        // A count holds for its whole epoch.
        else if (channel.rateHz < 1) pen.lineTo(x(index + 1), y(lowest));
      }
      isDown = lowest <= highest;
    }
    // Canvases draw a line of one device pixel many times faster than a wider one.
    Object.assign(pen, { strokeStyle: colour, lineWidth: stride > 1 ? 1 / window.devicePixelRatio : 1 });
    pen.stroke();
  }
}

/** Calls `draw(value, fromS, toS)` for each run of equal epochs in view. */
function forRuns(values, sheet, draw) {
  const last = epochAt(sheet.toS);
  for (let first = epochAt(sheet.fromS), stop = first + 1; first <= last; stop++) {
    if (stop <= last && values[stop] === values[first]) continue;
    draw(values[first], first * night.epochS, stop * night.epochS);
    first = stop;
  }
}

function drawWholeNight() {
  const image = document.createElement("canvas");
  const sheet = new Sheet(image, overview, 0, durationS);
  sheet.clock(7, 14, sheet.height - 14);
  const order = ["WAKE", "REM", "SLEEP", "NREM", "N1", "LIGHT", "N2", "N3"].filter((stage) => corrected.stages.includes(stage));
  if (hasStages) {
    sheet.text("Stages", 0, 32);
    forRuns(corrected.stages, sheet, (stage, fromS, toS) => {
      const [row, height] = [order.indexOf(stage), 33 / order.length];
      sheet.box(fromS, toS, 16 + Math.max(row, 0) * height, row < 0 ? 33 : height, night.colours[stage]);
    });
    sheet.text("Doubtful", 0, 55, MUTED);
    for (const epoch of doubtful) sheet.box(epoch * night.epochS, (epoch + 1) * night.epochS, 52, 5, MUTED);
  }
  const events = corrected.events.filter((event) => !event.rejected && !isDesaturation(event));
  if (events.length) sheet.text("Events", 0, 69);
  for (const event of events) sheet.box(event.onset_s, endOf(event), 62, 12, night.colours[event.kind]);
  const channel = channels.find(({ sort }) => sort === "spo2") ?? channels.find(({ sort }) => sort === "movement");
  if (channel) {
    sheet.text(channel.title, 0, 92);
    sheet.trace(channel, limitsOf(channel, 0, durationS, 1), 77, 33, ACCENT);
  }
  return image;
}

function drawOverview() {
  const sheet = new Sheet(overview, overview, 0, durationS);
  overviewImage ??= drawWholeNight();
  sheet.pen.drawImage(overviewImage, 0, 0, sheet.width, sheet.height);
  sheet.box(view.fromS, view.fromS + view.spanS, 15, sheet.height - 16, INK, { alpha: 0.15 });
  sheet.box(view.fromS, view.fromS + view.spanS, 15, sheet.height - 16, INK, { outline: 1.5 });
}

function layOut(height) {
  const bands = [
    hasStages && { sort: "stages", title: "Stage" },
    night.expertStages && { sort: "expert", title: "Expert's stage" },
    night.positions && { sort: "position", title: night.positionIsGuessed ? "Position, a guess" : "Position" },
    channels.some(({ sort }) => sort !== "movement") && { sort: "events", title: "Events" },
    night.besideEvents.length && { sort: "beside", title: "sleepnet's own" },
  ].filter(Boolean);
  const weight = channels.reduce((sum, { sort }) => sum + LANE_WEIGHTS[sort], 0);
  const unit = (height - 18 - 21 * bands.length) / weight;
  let top = 16;
  return [...bands, ...channels.map((channel) => ({ ...channel, channel }))].map((lane) => {
    const placed = { ...lane, top, height: lane.channel ? unit * LANE_WEIGHTS[lane.sort] : 21 };
    top += placed.height;
    return placed;
  });
}

function drawStages(sheet, stages, { top, height }, isOurs) {
  const isDark = (stage) => !["WAKE", "N1", "LIGHT", "UNSCORED"].includes(stage);
  for (let epoch = epochAt(sheet.fromS); epoch <= epochAt(sheet.toS); epoch++) {
    const [stage, fromS] = [stages[epoch], epoch * night.epochS];
    const toS = fromS + night.epochS - 1 / sheet.perS;
    const mark = !isOurs ? "" : stage !== night.stages[epoch] ? "*" : doubtful.has(epoch) ? "?" : "";
    const label = night.stageLabels[stage];
    sheet.box(fromS, toS, top + 1, height - 2, night.colours[stage]);
    sheet.caption([`${label} ${mark}`, label[0] + mark, mark], fromS, toS, top + height / 2, isDark(stage) ? "#fff" : INK);
  }
}

function drawEvents(sheet, events, { top, height }) {
  for (const event of events) {
    if (isDesaturation(event) || endOf(event) < sheet.fromS || event.onset_s > sheet.toS) continue;
    const [word, mark] = [event.kind.split(" ")[0], event.added ? "*" : ""];
    const texts = event.rejected ? ["rejected", "×"] : [`${event.kind} ${Math.round(event.duration_s)} s`, word, word[0].toUpperCase()].map((text) => text + mark);
    const colour = night.colours[event.kind];
    const toS = Math.max(endOf(event), event.onset_s + 4 / sheet.perS);
    sheet.box(event.onset_s, toS, top + 2, height - 4, colour, { outline: event.rejected ? 1 : 0 });
    sheet.caption(texts, event.onset_s, endOf(event), top + height / 2, event.rejected ? colour : "#fff");
  }
}

function drawChannel(sheet, { channel, sort, top, height }) {
  const limits = limitsOf(channel, sheet.fromS, sheet.toS, view.gain);
  sheet.box(sheet.fromS, sheet.toS, top + height - 1, 1, RULE);
  for (const event of corrected.events) {
    if (sort !== (isDesaturation(event) ? "spo2" : "breathing") || endOf(event) < sheet.fromS || event.onset_s > sheet.toS) continue;
    if (!event.rejected) sheet.box(event.onset_s, endOf(event), top, height, night.colours[event.kind], { alpha: 0.13 });
    if (sort !== "spo2") continue;
    const texts = event.rejected ? ["rejected", "×"] : [`−${Number(event.desaturation_pct.toFixed(1))}%`];
    sheet.caption(texts, event.onset_s, endOf(event), top + height - 10, ACCENT);
  }
  if (sort === "spo2") sheet.box(sheet.fromS, sheet.toS, top + 3 + ((height - 6) * (100 - 90)) / (100 - limits[0]), 1, "#b3401d", { alpha: 0.4 });
  if (sort !== "breathing") {
    sheet.text(limits[1], LEFT - 4, top + 8, MUTED, "right");
    if (sort !== "movement") sheet.text(limits[0], LEFT - 4, top + height - 8, MUTED, "right");
  }
  if (height > 44 && channel.label !== channel.title) sheet.text(channel.label, 0, top + height / 2 + 14, MUTED, "left", LEFT - 34);
  sheet.trace(channel, limits, top + 3, height - 6, sort === "spo2" ? ACCENT : INK);
}

function drawSignals() {
  const sheet = new Sheet(signals, signals, view.fromS, view.spanS);
  const whole = [16, sheet.height - 18];
  lanes = layOut(sheet.height);
  sheet.clock(7, ...whole);
  for (const lane of lanes) {
    const middle = lane.top + lane.height / 2;
    sheet.text(lane.title, 0, middle, INK, "left", LEFT - (lane.channel ? 34 : 4));
    if (lane.channel) drawChannel(sheet, lane);
    else if (lane.sort === "stages") drawStages(sheet, corrected.stages, lane, true);
    else if (lane.sort === "expert") drawStages(sheet, night.expertStages, lane, false);
    else if (lane.sort === "beside") drawEvents(sheet, night.besideEvents, lane);
    else if (lane.sort === "position") {
      forRuns(night.positions, sheet, (position, fromS, toS) => {
        sheet.box(fromS, toS - 1 / sheet.perS, lane.top + 1, lane.height - 2, position === "supine" ? "#c9ced4" : "#eef1f5");
        sheet.caption([position], fromS, toS, middle, INK);
      });
    } else {
      for (const [fromS, toS] of night.unusable) {
        sheet.box(fromS, toS, lane.top + 1, lane.height - 2, "#c9ced4");
        sheet.caption(["no good signal: left out of the index", "no signal"], fromS, toS, middle, INK);
      }
      drawEvents(sheet, corrected.events, lane);
    }
  }
  for (const atS of night.lights) sheet.box(atS, atS, ...whole, INK);
  const span = view.marked ?? view.chosen;
  const epochS = epochAt(view.atS) * night.epochS;
  if (view.marked) sheet.box(span.onset_s, endOf(span), ...whole, ACCENT, { alpha: 0.15 });
  if (span) sheet.box(span.onset_s, endOf(span), ...whole, view.marked ? ACCENT : INK, { outline: 1.5 });
  if (!view.marked) sheet.box(epochS, epochS + night.epochS, 16, span ? 21 : whole[1], INK, { outline: 1.5, alpha: span ? 1 : 0.6 });
}
