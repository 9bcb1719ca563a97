"use strict";
// The log of corrections, and the night that it gives. analysis/review.py has the same rules.

const night = JSON.parse(document.getElementById("night").textContent);
const durationS = night.stages.length * night.epochS;
const DRAFT = `sleepnet ${night.file.night_id}`;

const log = [...night.changes];
const undoable = [];
let savedLength = log.length;
// The night as corrected. Rejected events stay among its events, flagged, to be brought back.
let corrected;

const isDesaturation = (event) => event.kind === "desaturation";
const endOf = (event) => event.onset_s + event.duration_s;

function subjectOf(change) {
  if (change.what === "stage") return `stage ${change.epoch}`;
  if (change.what === "event") return `event ${change.onset_s} ${change.duration_s} ${change.kind}`;
  return change.what;
}

/** The last change to each subject, in order of time. */
function latest() {
  const changes = new Map();
  for (const change of log) {
    changes.delete(subjectOf(change));
    changes.set(subjectOf(change), change);
  }
  return changes;
}

function covers(marked, event) {
  const lengthsS = [marked, event].map((each) => Math.max(each.duration_s, 1));
  const endS = Math.min(marked.onset_s + lengthsS[0], event.onset_s + lengthsS[1]);
  const sharedS = endS - Math.max(marked.onset_s, event.onset_s);
  return isDesaturation(marked) === isDesaturation(event) && sharedS > Math.min(...lengthsS) / 2;
}

function applyLog() {
  const changes = latest();
  const stages = [...night.stages];
  let events = night.events.map((event) => ({ ...event }));
  for (const change of changes.values()) {
    if (change.what === "stage" && change.stage) stages[change.epoch] = change.stage;
    if (change.what !== "event" || !change.verdict) continue;
    if (change.verdict === "added") {
      const { onset_s, duration_s, kind } = change;
      events = events.filter((event) => !covers(change, event));
      events.push({ onset_s, duration_s, kind, added: true });
    } else {
      for (const event of events) event.rejected ||= covers(change, event);
      events = events.filter((event) => !(event.added && event.rejected));
    }
  }
  events.sort((first, second) => first.onset_s - second.onset_s);
  corrected = { stages, events, changes, comment: changes.get("comment")?.text ?? "" };
}

/** Local time with its offset, and after every earlier change even if the clock is wrong. */
function stamp() {
  const nowMs = Math.max(Date.now(), log.length ? Date.parse(log.at(-1).at) + 1 : 0);
  const eastMin = -new Date(nowMs).getTimezoneOffset();
  const offset = new Date(Math.abs(eastMin) * 60000).toISOString().slice(11, 16);
  return new Date(nowMs + eastMin * 60000).toISOString().slice(0, -1) + (eastMin < 0 ? "-" : "+") + offset;
}

function append(changes) {
  for (const change of changes) log.push({ ...change, at: stamp() });
  applyLog();
  keepDraft();
}

/** Make changes that one press of undo takes back. */
function correct(changes) {
  const taken = (change) => ({ ...change, [change.what === "stage" ? "stage" : "verdict"]: null });
  undoable.push(changes.map((change) => corrected.changes.get(subjectOf(change)) ?? taken(change)));
  append(changes);
}

function eventChange({ onset_s, duration_s, kind }, verdict) {
  return { what: "event", onset_s, duration_s, kind, verdict };
}

/** The browser keeps what this page does not hold yet, so that a closed tab loses nothing. */
function keepDraft() {
  const draft = { changes: log.filter((change) => !night.changes.includes(change)), savedAt: log[savedLength - 1]?.at };
  try {
    if (draft.changes.length) localStorage.setItem(DRAFT, JSON.stringify(draft));
    else localStorage.removeItem(DRAFT);
  } catch {
    // Storage is switched off. The page still warns before it is closed.
  }
}

function restoreDraft() {
  try {
    const draft = JSON.parse(localStorage.getItem(DRAFT)) ?? { changes: [] };
    const known = new Set(log.map((change) => change.at + subjectOf(change)));
    const fresh = draft.changes.filter((change) => !known.has(change.at + subjectOf(change)));
    const unsaved = fresh.filter((change) => !(Date.parse(change.at) <= Date.parse(draft.savedAt)));
    log.push(...fresh);
    log.sort((first, second) => Date.parse(first.at) - Date.parse(second.at));
    savedLength = unsaved.length ? log.indexOf(unsaved[0]) : log.length;
  } catch {
    // As above.
  }
  applyLog();
  keepDraft();
}

/** Hand the whole log to the browser as a download, and give the file's name. */
function saveLog(reviewer) {
  savedLength = log.length + 1;
  append([{ what: "save", by: reviewer, saw: night.basis }]);
  const moment = log.at(-1).at.slice(0, 19).replace(/[-:]/g, "").replace("T", "-");
  const text = JSON.stringify({ ...night.file, changes: log }, null, 1);
  const link = document.createElement("a");
  link.href = URL.createObjectURL(new Blob([text], { type: "application/json" }));
  link.download = `${night.fileStem}-${moment}.json`;
  link.click();
  return link.download;
}
