// What the keys, the mouse and the buttons do.

const ZOOMS_S = [...new Set([15, 30, 60, 120, 300, 600, 1200, 3600].map((spanS) => Math.min(spanS, durationS)))];
const SHORTEST_EVENT_S = 10;
const [reviewer, comment] = ["reviewer", "comment"].map((id) => document.getElementById(id));
let hint = "";
let isDrawPending = false;

function redraw() {
  document.getElementById("status").textContent = statusText();
  if (isDrawPending) return;
  isDrawPending = true;
  requestAnimationFrame(() => {
    isDrawPending = false;
    drawOverview();
    drawSignals();
  });
}

function eventText(event) {
  const fall = event.desaturation_pct ? `, SpO2 falls ${Number(event.desaturation_pct.toFixed(1))}%` : "";
  const state = event.rejected ? ", rejected" : event.added ? ", added" : "";
  return `${event.kind} of ${Math.round(event.duration_s)} s${fall}${state}`;
}

function statusText() {
  const epoch = epochAt(view.atS);
  const [stage, first] = [corrected.stages[epoch], night.stages[epoch]];
  const chances = Object.entries(night.probabilities).filter(([, each]) => each[epoch] !== null);
  const parts = [clockAt(view.atS)];
  if (view.marked) parts.push(`${Math.round(view.marked.duration_s)} s marked from ${clockAt(view.marked.onset_s)}`);
  else if (view.chosen) parts.push(eventText(view.chosen));
  if (hasStages) {
    const was = stage === first ? "" : `, was ${night.stageLabels[first]}`;
    parts.push(`epoch ${epoch}: ${night.stageLabels[stage]}${was}`);
    parts.push(chances.map(([name, each]) => `${night.stageLabels[name]} ${each[epoch]}%`).join(", "));
  }
  return [hint, ...parts].filter(Boolean).join(" · ");
}

/** After any change to the log: the list of corrections, and whether they are saved. */
function showCorrections() {
  const restaged = corrected.stages.flatMap((stage, epoch) => {
    const text = `${night.stageLabels[night.stages[epoch]]} to ${night.stageLabels[stage]}`;
    return stage === night.stages[epoch] ? [] : [{ atS: epoch * night.epochS, text }];
  });
  const events = corrected.events.filter((event) => event.added || event.rejected);
  const items = [...restaged, ...events.map((event) => ({ atS: event.onset_s, text: eventText(event), event }))];
  const rows = items.sort((first, second) => first.atS - second.atS).map(({ atS, text, event }) => {
    const [row, button] = ["li", "button"].map((tag) => document.createElement(tag));
    button.textContent = `${clockAt(atS)} ${text}`;
    button.onclick = () => act(() => goTo(atS, event));
    row.append(button);
    return row;
  });
  document.getElementById("changes").replaceChildren(...rows);
  const kept = corrected.events.filter((event) => !event.rejected && !isDesaturation(event)).length;
  document.getElementById("tally").textContent = `Corrections: ${rows.length}` + (kept ? ` · Events: ${kept}` : "");
  const saved = document.getElementById("saved");
  saved.classList.toggle("unsaved", log.length > savedLength);
  if (log.length > savedLength) saved.textContent = "There are changes that are not saved.";
  document.getElementById("command").hidden = log.length > savedLength || log.length === night.changes.length;
  view.chosen &&= corrected.events.find((event) => covers(view.chosen, event)) ?? null;
  overviewImage = null;
}

function showFrom(fromS) {
  view.fromS = clamp(fromS, 0, durationS - view.spanS);
}

/** Move the picture, and the chosen moment with it if that would leave the view. */
function pan(byS) {
  showFrom(view.fromS + byS);
  if (view.atS >= view.fromS && view.atS < view.fromS + view.spanS) return;
  // Keys must not act on what cannot be seen.
  Object.assign(view, { atS: clamp(view.atS, view.fromS, view.fromS + view.spanS - 1), chosen: null, marked: null });
}

function goTo(atS, event = null) {
  Object.assign(view, { atS: clamp(atS, 0, durationS - 1), chosen: event, marked: null });
  const middleS = event ? event.onset_s + event.duration_s / 2 : (epochAt(view.atS) + 0.5) * night.epochS;
  showFrom(middleS - view.spanS / 2);
}

function zoom(steps) {
  const spanS = ZOOMS_S[clamp(ZOOMS_S.indexOf(view.spanS) + steps, 0, ZOOMS_S.length - 1)];
  const span = view.marked ?? view.chosen;
  view.spanS = spanS;
  showFrom((span ? span.onset_s + span.duration_s / 2 : view.atS) - spanS / 2);
}

function stepToEvent(way) {
  const events = corrected.events.filter((event) => !isDesaturation(event));
  const index = events.indexOf(view.chosen);
  const nearest = way > 0 ? events.find((event) => event.onset_s >= view.atS) : events.findLast((event) => event.onset_s < view.atS);
  const event = index < 0 ? nearest : events[index + way];
  if (event) goTo(event.onset_s, event);
  else hint = `No ${way > 0 ? "later" : "earlier"} event`;
}

function stepToDoubt(way) {
  const here = epochAt(view.atS);
  const epoch = way > 0 ? night.doubtful.find((each) => each > here) : night.doubtful.findLast((each) => each < here);
  if (epoch !== undefined) goTo(epoch * night.epochS);
  else hint = `No ${way > 0 ? "later" : "earlier"} doubtful epoch`;
}

function mark(fromS, toS) {
  const [onsetS, endS] = [Math.min(fromS, toS), Math.max(fromS, toS)].map((atS) => Math.round(10 * clamp(atS, 0, durationS)));
  Object.assign(view, { marked: { onset_s: onsetS / 10, duration_s: (endS - onsetS) / 10 }, atS: onsetS / 10 });
}

function arrow(way, isShifted) {
  if (!view.marked) return goTo(view.atS + way * (isShifted ? view.spanS : night.epochS));
  const fromS = view.marked.onset_s + (isShifted ? 0 : way);
  mark(fromS, Math.max(endOf(view.marked) + way, fromS + 1));
  if (fromS < view.fromS || endOf(view.marked) > view.fromS + view.spanS) showFrom(view.fromS + way);
}

function setStage(stage) {
  const [fromS, toS] = view.marked ? [view.marked.onset_s, endOf(view.marked) - 0.01] : [view.atS, view.atS];
  const changes = [];
  for (let epoch = epochAt(fromS); epoch <= epochAt(toS); epoch++) changes.push({ what: "stage", epoch, stage });
  view.marked = null;
  correct(changes);
}

function addEvent(kind) {
  const span = view.marked ?? (view.chosen && !isDesaturation(view.chosen) ? view.chosen : null);
  if (!span) return void (hint = "First drag over the event, or press A");
  const event = { onset_s: span.onset_s, duration_s: span.duration_s, kind };
  if (span.duration_s < SHORTEST_EVENT_S) hint = `Added, though the rules ask for ${SHORTEST_EVENT_S} s`;
  Object.assign(view, { marked: null, chosen: event });
  correct([eventChange(event, "added")]);
}

function rejectOrRestore() {
  const event = view.chosen;
  if (!event) return void (hint = "First choose an event, by a click or with E");
  const rejections = [...corrected.changes.values()].filter((change) => change.verdict === "rejected" && covers(change, event));
  view.marked = null;
  correct(event.rejected ? rejections.map((change) => eventChange(change, null)) : [eventChange(event, "rejected")]);
}

function undo() {
  const changes = undoable.pop();
  if (!changes) return void (hint = "Nothing to undo");
  append(changes);
  goTo(changes[0].onset_s ?? changes[0].epoch * night.epochS);
}

function noteComment() {
  if (comment.value !== corrected.comment) append([{ what: "comment", text: comment.value }]);
}

function save() {
  noteComment();
  document.getElementById("saved").textContent = `Saved as ${saveLog(reviewer.value)}.`;
}

const ACTIONS = {
  ArrowLeft: () => arrow(-1, false),
  ArrowRight: () => arrow(1, false),
  "Shift+ArrowLeft": () => arrow(-1, true),
  "Shift+ArrowRight": () => arrow(1, true),
  PageUp: () => goTo(view.atS - view.spanS),
  PageDown: () => goTo(view.atS + view.spanS),
  Home: () => goTo(0),
  End: () => goTo(durationS),
  ArrowUp: () => zoom(-1),
  ArrowDown: () => zoom(1),
  "+": () => (view.gain = Math.min(view.gain * 1.5, 30)),
  "=": () => ACTIONS["+"](),
  "-": () => (view.gain = Math.max(view.gain / 1.5, 0.1)),
  E: () => stepToEvent(1),
  "Shift+E": () => stepToEvent(-1),
  D: () => stepToDoubt(1),
  "Shift+D": () => stepToDoubt(-1),
  A: () => (view.chosen ? mark(view.chosen.onset_s, endOf(view.chosen)) : mark(view.atS, view.atS + SHORTEST_EVENT_S)),
  Escape: () => Object.assign(view, { marked: null, chosen: null }),
  X: rejectOrRestore,
  Delete: rejectOrRestore,
  Z: undo,
};

function act(action) {
  const length = log.length;
  hint = "";
  action();
  if (log.length !== length) showCorrections();
  redraw();
}

for (const button of document.querySelectorAll("[data-key]")) {
  const { key, stage, kind } = button.dataset;
  ACTIONS[key] ??= stage ? () => setStage(stage) : () => addEvent(kind);
  button.onclick = () => act(ACTIONS[key]);
}
document.getElementById("save").onclick = () => act(save);
comment.onchange = () => act(noteComment);

document.addEventListener("keydown", (press) => {
  const key = press.key.length === 1 ? press.key.toUpperCase() : press.key;
  const isTyping = press.target.matches("input, textarea");
  if (isTyping && key === "Escape") return press.target.blur();
  let action = isTyping || press.altKey ? null : (press.shiftKey && ACTIONS[`Shift+${key}`]) || ACTIONS[key];
  if (press.ctrlKey || press.metaKey) action = key === "S" ? save : key === "Z" && !isTyping ? undo : null;
  if (!action) return;
  press.preventDefault();
  act(action);
});

function timeAt(pointer, canvas, fromS, spanS) {
  const share = (pointer.offsetX - LEFT) / (canvas.clientWidth - LEFT - RIGHT);
  return fromS + spanS * clamp(share, 0, 0.99999);
}

function choose(atS, y) {
  const { sort } = lanes.find(({ top, height }) => y >= top && y < top + height) ?? {};
  const reachS = (3 * view.spanS) / signals.clientWidth;
  const isHit = (event) => event.onset_s - reachS <= atS && atS <= endOf(event) + reachS;
  const isInLane = (event) => (isDesaturation(event) ? ["spo2"] : ["events", "breathing"]).includes(sort);
  const beside = sort === "beside" && night.besideEvents.find(isHit);
  Object.assign(view, { atS, marked: null, chosen: corrected.events.find((event) => isInLane(event) && isHit(event)) ?? null });
  if (beside) mark(beside.onset_s, endOf(beside));
}

let dragStart = null;
signals.onpointerdown = (pointer) => {
  if (pointer.button) return;
  signals.setPointerCapture(pointer.pointerId);
  dragStart = { x: pointer.offsetX, atS: timeAt(pointer, signals, view.fromS, view.spanS) };
  act(() => choose(dragStart.atS, pointer.offsetY));
};
signals.onpointermove = (pointer) => {
  if (!dragStart || Math.abs(pointer.offsetX - dragStart.x) < 5) return;
  view.chosen = null;
  act(() => mark(dragStart.atS, timeAt(pointer, signals, view.fromS, view.spanS)));
};
signals.onlostpointercapture = () => (dragStart = null);
signals.addEventListener("wheel", (wheel) => {
  if (wheel.ctrlKey) return; // the browser's own zoom
  wheel.preventDefault();
  const pixels = (wheel.deltaX || wheel.deltaY) * (wheel.deltaMode ? 30 : 1);
  act(() => pan((pixels * view.spanS) / signals.clientWidth));
}, { passive: false });
overview.onpointerdown = overview.onpointermove = (pointer) => {
  if (pointer.buttons === 1) act(() => goTo(timeAt(pointer, overview, 0, durationS)));
};

window.addEventListener("beforeunload", (leaving) => {
  noteComment();
  if (log.length > savedLength) leaving.preventDefault();
});
new ResizeObserver(() => {
  overviewImage = null;
  redraw();
}).observe(signals);

restoreDraft();
comment.value = corrected.comment;
reviewer.value = corrected.changes.get("save")?.by ?? "";
if (log.length > night.changes.length) hint = "Your earlier changes were restored from this browser";
showCorrections();
redraw();
