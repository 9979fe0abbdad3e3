// The page of `rig view`. Text from the run is only ever set as text, and never as markup.

import { drawScene } from "./scene.js";

// The diagram's margins in pixels, as in diagram.rs.
const LEFT = 290;
const RIGHT = 14;
const SHORTEST_SPAN = 0.002;
const POLL_MS = 1000;
const SEVERITY = ["pass", "inconclusive", "error", "aborted", "fail"];

const byId = (id) => document.getElementById(id);
const plot = byId("plot");
const view = { id: null, data: null, shown: [], from: 0, to: 1, cursor: 0 };

function element(name, className, ...children) {
  const made = document.createElement(name);
  if (className) made.className = className;
  made.append(...children);
  return made;
}

function button(text, action) {
  const made = element("button", "", text);
  made.addEventListener("click", action);
  return made;
}

function fill(table, heads, rows) {
  const row = (cell, cells) => element("tr", "", ...cells.map((content) => element(cell, "", ...[content ?? ""].flat())));
  table.replaceChildren(...(rows.length ? [row("th", heads)] : []), ...rows.map((cells) => row("td", cells)));
}

function tell(problem) {
  byId("problem").textContent = problem ? problem.message : "";
  byId("problem").hidden = !problem;
}

async function ask(path, values = {}) {
  const query = new URLSearchParams();
  Object.entries(values).forEach(([key, value]) => [value].flat().forEach((one) => query.append(key, one)));
  const response = await fetch(`api/${path}?${query}`);
  if (!response.ok) throw new Error(await response.text());
  return response;
}

// Runs the job once more after the one that is under way, however often it is asked for meanwhile.
function coalesced(job) {
  let isRunning = false;
  let isWanted = false;
  return async () => {
    isWanted = true;
    if (isRunning || !view.data) return;
    isRunning = true;
    while (isWanted) {
      isWanted = false;
      await job().catch(tell);
    }
    isRunning = false;
  };
}

const chosen = () => ({ case: view.id, signal: view.shown, baseline: byId("overlay").checked ? "on" : [] });
const width = () => Math.max(plot.clientWidth, 480);
const secondsPerPixel = () => (view.to - view.from) / (width() - LEFT - RIGHT);
const timeAt = (event) => view.from + (event.clientX - plot.getBoundingClientRect().left - LEFT) * secondsPerPixel();

function placeCursor() {
  byId("cursor").hidden = view.cursor < view.from || view.cursor > view.to;
  byId("cursor").dataset.time = `${view.cursor.toFixed(3)} s`;
  byId("cursor").style.left = `${LEFT + (view.cursor - view.from) / secondsPerPixel()}px`;
}

const drawDiagram = coalesced(async () => {
  const { from, to } = view;
  const text = await (await ask("diagram", { ...chosen(), from, to, width: width() })).text();
  byId("diagram").replaceChildren(new DOMParser().parseFromString(text, "image/svg+xml").documentElement);
  Object.assign(plot.dataset, { from, to });
  placeCursor();
});

function frameRow(frame) {
  const signals = frame.signals.map(([name, value]) => button(`${name}=${value}`, () => add(`${frame.bus}.${frame.message}.${name}`)));
  return [`${frame.bus}.${frame.message ?? frame.id}`, frame.is_sent ? "rig" : "bus", frame.age, signals.length ? signals : frame.data];
}

const drawMoment = coalesced(async () => {
  const at = view.cursor;
  const moment = await (await ask("moment", { ...chosen(), at })).json();
  const hasBaseline = moment.values.some(([, , earlier]) => earlier !== null);
  const valueRow = ([name, value, earlier]) => [name, value, ...(hasBaseline ? [earlier] : []), button("remove", () => remove(name))];
  const noteRow = ([time, kind, text]) => [button(time.toFixed(3), () => lookAt(time)), kind, text];
  byId("time").textContent = `${at.toFixed(3)} s`;
  fill(byId("values"), ["Signal", "Value", ...(hasBaseline ? ["Baseline"] : []), ""], moment.values.map(valueRow));
  fill(byId("notes"), ["Time (s)", "What", "Details"], moment.notes.map(noteRow));
  fill(byId("frames"), ["Message", "From", "Age (ms)", "Signals"], moment.frames.map(frameRow));
  drawScene(byId("scene"), moment.scene);
});

function show(from, to) {
  const { begin, end } = view.data;
  const span = Math.max(Math.min(to - from, end - begin), SHORTEST_SPAN);
  view.from = Math.max(Math.min(from, end - span), begin);
  view.to = view.from + span;
  drawDiagram();
}

function zoom(factor, around) {
  show(around - (around - view.from) * factor, around + (view.to - around) * factor);
}

function moveCursor(time) {
  view.cursor = Math.min(Math.max(time, view.data.begin), view.data.end);
  placeCursor();
  drawMoment();
}

function lookAt(time) {
  const span = Math.min(view.to - view.from, 8);
  show(time - span * 0.6, time + span * 0.4);
  moveCursor(time);
}

function setShown(names) {
  view.shown = [...new Set(names)];
  drawDiagram();
  drawMoment();
}

const add = (name) => setShown([...view.shown, name]);
const remove = (name) => setShown(view.shown.filter((own) => own !== name));

function checkRow(check) {
  const title = `${check.number}. ${check.title}`;
  const name = check.moment === null ? title : button(title, () => lookAt(check.moment));
  return [name, check.clause, check.observed, check.limit, element("span", check.verdict, check.verdict)];
}

async function openCase(id) {
  const data = await (await ask("case", { case: id })).json();
  const isNew = id !== view.id;
  const ownSignals = isNew ? view.shown.filter((name) => name.includes(".")) : view.shown;
  const wasWhole = isNew || (view.from <= view.data.begin && view.to >= view.data.end - SHORTEST_SPAN);
  const isAtTheEnd = !isNew && view.cursor >= view.data.end;
  const isNews = (name) => isNew || !view.data.summary.shown.includes(name);
  view.shown = [...new Set([...data.summary.shown.filter(isNews), ...ownSignals])];
  Object.assign(view, { id, data });
  tell(null);
  byId("cases").value = id;
  history.replaceState(null, "", `#${encodeURIComponent(id)}`);
  byId("failure").disabled = data.first_failure === null;
  byId("overlay-label").hidden = !data.has_a_baseline;
  const findings = data.summary.findings.map((text) => element("li", data.verdict, text));
  const sources = (data.summary.sources ?? []).join("; ");
  byId("findings").replaceChildren(...findings, ...(findings.length && sources ? [element("li", "quiet", `The first failing check reads ${sources}.`)] : []));
  fill(byId("checks"), ["Check", "Clause", "Measured", "Limit", "Verdict"], data.summary.checks.map(checkRow));
  if (isNew) byId("signals").replaceChildren(...data.signals.map((name) => new Option(name, name)));
  if (wasWhole) show(data.begin, data.end);
  else drawDiagram();
  if (isNew) moveCursor(data.first_failure ?? (data.is_over ? data.begin : data.end));
  else moveCursor(isAtTheEnd ? data.end : view.cursor);
}

function listCases(run) {
  const options = run.cases.map((own) => {
    const state = own.verdict ?? (own.id === run.running ? "running" : "not run");
    return Object.assign(new Option(`${state.toUpperCase()}  ${own.id}`, own.id), { disabled: !own.is_recorded, title: own.title });
  });
  // A list that is replaced while it is open would close.
  const texts = (list) => [...list].map((option) => option.text).join();
  if (texts(options) !== texts(byId("cases").options)) byId("cases").replaceChildren(...options);
  if (view.id) byId("cases").value = view.id;
}

function firstChoice(run) {
  const recorded = run.cases.filter((own) => own.is_recorded);
  const named = recorded.find((own) => `#${encodeURIComponent(own.id)}` === location.hash);
  const worst = recorded.reduce((a, b) => (SEVERITY.indexOf(b.verdict) > SEVERITY.indexOf(a.verdict) ? b : a), recorded[0]);
  return (named ?? worst)?.id;
}

async function followRun() {
  const run = await (await ask("run")).json();
  document.title = `${run.title} · rig view`;
  byId("title").textContent = run.title;
  byId("notice").textContent = run.notice ?? "";
  const idle = run.has_ended ? "" : "The run has no result yet, and no case is running.";
  byId("progress").textContent = run.running ? `Running ${run.running}, up to ${run.left} left` : idle;
  byId("follow-label").hidden = !run.running;
  listCases(run);
  const id = (byId("follow").checked && run.running) || view.id || firstChoice(run);
  if (!run.has_ended) setTimeout(() => followRun().catch(tell), POLL_MS);
  if (id && (id !== view.id || !view.data.is_over || run.has_ended)) await openCase(id);
  if (!id && run.has_ended) tell(new Error("This run has no recording to show."));
}

let drag = null;
plot.addEventListener("pointerdown", (event) => {
  drag = view.data && { x: event.clientX, from: view.from, to: view.to, hasMoved: false };
  plot.setPointerCapture(event.pointerId);
});
plot.addEventListener("pointermove", (event) => {
  if (!drag) return;
  drag.hasMoved ||= Math.abs(event.clientX - drag.x) > 3;
  const shift = (drag.x - event.clientX) * secondsPerPixel();
  if (drag.hasMoved) show(drag.from + shift, drag.to + shift);
});
plot.addEventListener("pointerup", (event) => {
  if (drag && !drag.hasMoved) moveCursor(timeAt(event));
  drag = null;
});
plot.addEventListener("wheel", (event) => {
  // Over the names, the wheel scrolls the page.
  if (!view.data || timeAt(event) < view.from) return;
  event.preventDefault();
  zoom(event.deltaY > 0 ? 1.25 : 0.8, timeAt(event));
}, { passive: false });
plot.addEventListener("keydown", (event) => {
  const pixels = { ArrowLeft: -2, ArrowRight: 2 }[event.key];
  if (pixels && view.data) moveCursor(view.cursor + pixels * secondsPerPixel());
});

const onClick = (id, action) => byId(id).addEventListener("click", () => view.data && action());
const pivot = () => (view.cursor >= view.from && view.cursor <= view.to ? view.cursor : (view.from + view.to) / 2);
onClick("whole", () => show(view.data.begin, view.data.end));
onClick("failure", () => lookAt(view.data.first_failure));
onClick("zoom-in", () => zoom(0.5, pivot()));
onClick("zoom-out", () => zoom(2, pivot()));
byId("overlay").addEventListener("change", () => setShown(view.shown));
byId("cases").addEventListener("change", (event) => {
  byId("follow").checked = false;
  openCase(event.target.value).catch(tell);
});
byId("add").addEventListener("change", (event) => {
  const typed = event.target.value.trim().toLowerCase();
  const names = view.data?.signals ?? [];
  const name = names.find((own) => own.toLowerCase() === typed) ?? names.find((own) => own.toLowerCase().endsWith(`.${typed}`));
  event.target.setCustomValidity(name || !typed ? "" : `This run has no signal called "${event.target.value}".`);
  if (!event.target.reportValidity() || !name) return;
  event.target.value = "";
  add(name);
});
window.addEventListener("resize", drawDiagram);

followRun().catch(tell);
