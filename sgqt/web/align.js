// The page of `sgqt align`. It only draws what the server sends, and sends back what is pressed.
"use strict";

const TRACE_S = 30;
const MOST_POINTS = 3000;
const LATE_MS = 2000; // beyond an exposure's own time; the numbers are then greyed
const HALVES = ["psi", "sigma"];
// Each knob's label, and the keys that lower and raise it. The names are those of knobs.py.
const KNOBS = {
  centre_x: ["centre x (px)", "arrowleft", "arrowright"],
  centre_y: ["centre y (px)", "arrowup", "arrowdown"], // rows count downwards
  period: ["grating period (px)", "a", "q"],
  angle: ["grating angle (°)", "s", "w"],
  turn: ["turn (°)", "d", "e"],
  tilt_x: ["tilt x (rad)", "f", "r"],
  tilt_y: ["tilt y (rad)", "g", "t"],
  defocus: ["defocus (rad)", "h", "y"],
  astigmatism_0: ["astigmatism 0° (rad)", "j", "u"],
  astigmatism_45: ["astigmatism 45° (rad)", "k", "i"],
  coma_x: ["coma x (rad)", "l", "o"],
  coma_y: ["coma y (rad)", "z", "x"],
};
const ARROWS = { arrowleft: "←", arrowright: "→", arrowup: "↑", arrowdown: "↓" };

const $ = (id) => document.getElementById(id);
const isOn = (id) => $(id).getAttribute("aria-pressed") === "true";
const setOn = (element, on) => element.setAttribute("aria-pressed", on);
const make = (tag, properties = {}) => Object.assign(document.createElement(tag), properties);
const whole = (hz) => (hz == null ? "–" : String(Math.round(hz)));

let panel = {};
let readings = [];
let readAt = 0;
let lost = false;

// Commands

let sending = Promise.resolve();

function send(action, name = "", amount = 0) {
  if (panel.ended) return;
  const headers = { "Content-Type": "application/json" };
  const request = { method: "POST", headers, body: JSON.stringify({ action, name, amount }) };
  sending = sending.then(() => fetch("command", request)).catch(() => {}); // in turn, to keep order
}

function nudge(name, sign, event) {
  send("nudge", name, sign * (event.shiftKey ? 10 : 1) * (isOn("fine") ? 0.1 : 1));
}

const keys = {
  " ": () => send("half"),
  backspace: () => send("undo"),
  b: () => send("forget"),
  c: () => setOn($("fine"), !isOn("fine")),
  m: toggleTone,
};

for (const [name, [label, ...pair]] of Object.entries(KNOBS)) {
  const buttons = pair.map((key, raises) => {
    keys[key] = (event) => nudge(name, raises ? 1 : -1, event);
    const title = `${raises ? "Raise" : "Lower"} ${label}`;
    return make("button", { textContent: ARROWS[key] ?? key.toUpperCase(), title, onclick: keys[key] });
  });
  const cells = HALVES.map((half) => make("td", { id: `${half}-${name}`, className: half }));
  const [row, last] = [make("tr"), make("td")];
  last.append(...buttons);
  row.append(make("th", { textContent: label }), ...cells, last);
  $("knobs").append(row);
}

for (const action of ["forget", "undo", "save", "stop"]) $(action).onclick = () => send(action);
for (const half of HALVES) $(`half-${half}`).onclick = () => send("half", half);
$("fine").onclick = keys.c;
$("tone").onclick = toggleTone;
$("exposure").onchange = ({ target }) => {
  send("exposure", "", Number(target.value));
  target.blur();
};

// A clicked button must not keep the keyboard, or the space bar would press it again.
addEventListener("click", (event) => event.detail && document.activeElement.blur());
addEventListener("keydown", (event) => {
  const action = keys[event.key.toLowerCase()];
  const isTaken = event.target.matches(event.key === " " ? "button, select" : "select");
  if (!action || isTaken || event.ctrlKey || event.metaKey || event.altKey) return;
  event.preventDefault();
  action(event);
});

// The tone rises two octaves, from no pairs to the highest rate in the trace or the best.

let sound = null;

function toggleTone() {
  setOn($("tone"), !isOn("tone"));
  if (!sound) {
    const context = new AudioContext();
    sound = { context, wave: new OscillatorNode(context), volume: new GainNode(context, { gain: 0 }) };
    sound.wave.connect(sound.volume).connect(context.destination);
    sound.wave.start();
  }
  showState();
}

function tune(isLive) {
  if (!sound) return;
  const now = sound.context.currentTime;
  const share = (readings.at(-1)?.pairs_hz ?? 0) / highest();
  sound.wave.frequency.setTargetAtTime(220 * 4 ** share, now, 0.03);
  sound.volume.gain.setTargetAtTime(isLive && isOn("tone") ? 0.1 : 0, now, 0.03);
}

// Drawing

const least = () => (readings.at(-1)?.is_power ? 1e-12 : 1); // that the trace reaches up to
const highest = () => Math.max(least(), readings.at(-1)?.best_hz ?? 0, ...readings.map((r) => r.pairs_hz));

function watts(power) {
  const step = Math.min(Math.max(-Math.floor(Math.log10(Math.abs(power) || 1) / 3), 0), 4);
  return `${+(power * 1000 ** step).toPrecision(4)} ${["", "m", "µ", "n", "p"][step]}W`;
}

function showReadings(latest) {
  const known = readings.at(-1)?.number ?? 0; // a page that reconnects is sent some again
  const last = latest.at(-1);
  readings = [...readings, ...latest.filter((r) => r.number > known)]
    .filter((r) => r.since === last.since) // the trace starts afresh with the best
    .filter((r) => r.time_s > last.time_s - TRACE_S - panel.exposure_s)
    .slice(-MOST_POINTS);
  readAt = performance.now();
  const shown = (value) => (last.is_power && value != null ? watts(value) : whole(value));
  if (last.is_power) $("pairs").previousElementSibling.textContent = "power";
  $("pairs").textContent = shown(last.pairs_hz);
  $("pairs").classList.toggle("long", last.is_power || last.pairs_hz >= 99999.5);
  $("best").textContent = shown(last.best_hz);
  HALVES.forEach((half, arm) => {
    $(`singles-${half}`).textContent = whole(last.is_power ? null : last.singles_hz[arm]);
  });
  const chance = last.is_power
    ? "the meter's offset is subtracted"
    : `${last.accidentals_hz.toFixed(1)} /s are accidental`;
  $("small").textContent = [chance, ...last.monitors].join(" · ");
  drawTrace();
}

function drawTrace() {
  const canvas = $("trace");
  const [width, height, last] = [canvas.clientWidth, canvas.clientHeight, readings.at(-1)];
  if (!last) return;
  [canvas.width, canvas.height] = [width * devicePixelRatio, height * devicePixelRatio];
  const pen = canvas.getContext("2d");
  pen.scale(devicePixelRatio, devicePixelRatio);
  const [left, bottom, top] = [70, height - 22, 1.1 * highest()];
  const x = (seconds) => width - 3 - ((last.time_s - seconds) / TRACE_S) * (width - 3 - left);
  const y = (hz) => bottom - (hz / top) * (bottom - 8);
  const line = (points, colour, thickness, dashes = []) => {
    Object.assign(pen, { strokeStyle: colour, lineWidth: thickness, lineJoin: "round" });
    pen.setLineDash(dashes);
    pen.beginPath();
    for (const [across, down] of points) pen.lineTo(Math.max(across, left), down);
    pen.stroke();
  };
  Object.assign(pen, { font: "15px system-ui, sans-serif", fillStyle: "#9aa5b4", textAlign: "right" });
  const power = Math.max(10 ** Math.floor(Math.log10(top / 5)), least());
  const step = [1, 2, 5, 10].map((n) => n * power).find((n) => top / n <= 5);
  for (let hz = 0; hz <= top; hz += step) {
    line([[left, y(hz)], [width, y(hz)]], "#2a313c", 1);
    pen.fillText(last.is_power ? watts(hz) : hz, left - 8, y(hz) + 5);
  }
  for (let ago = 0; ago < TRACE_S; ago += 10) {
    pen.fillText(ago ? `${ago} s ago` : "now", x(last.time_s - ago), height - 4);
  }
  if (last.best_hz != null) line([[left, y(last.best_hz)], [width, y(last.best_hz)]], "#5fd894", 3, [10, 7]);
  line(readings.map((r) => [x(r.time_s), y(r.pairs_hz)]), "#f2f4f7", 3);
}

let isLoading = false;
let loaded = null; // the number of the frame that is drawn

// Each bitmap is closed. As pictures, old frames would fill hundreds of MB of the browser's cache.
async function loadFrame() {
  if (isLoading || !panel.frame || panel.ended || panel.frame === loaded) return;
  const { frame, apertures } = panel;
  isLoading = true;
  try {
    const bitmap = await createImageBitmap(await (await fetch("frame.png")).blob());
    drawPart($("frame"), bitmap, 0, 0, bitmap.width, bitmap.height);
    HALVES.forEach((half, arm) => {
      const [x, y, radius] = apertures[arm];
      const reach = 1.1 * radius;
      drawPart($(`close-${half}`), bitmap, x - reach, y - reach, 2 * reach, 2 * reach);
    });
    bitmap.close();
    loaded = frame;
  } catch {
    // The server has gone, which the page says in its own place.
  }
  isLoading = false;
}

function drawPart(canvas, bitmap, left, top, width, height) {
  canvas.height = Math.round((canvas.width * height) / width);
  const pen = Object.assign(canvas.getContext("2d"), { imageSmoothingQuality: "medium" });
  pen.drawImage(bitmap, left, top, width, height, 0, 0, canvas.width, canvas.height);
}

function showPanel() {
  for (const id of ["name", "mark", "advice", "notice", "refusal", "saving"]) {
    $(id).textContent = panel[id] ?? "";
  }
  if (panel.ended) $("saving").textContent = "";
  const settings = panel.unsaved === 1 ? "1 setting is" : `${panel.unsaved} settings are`;
  $("unsaved").textContent = panel.unsaved ? `${settings} not saved.` : "";
  $("stop").textContent = panel.unsaved ? "End without saving" : "End";
  $("saving").classList.toggle("voids", panel.voids);
  $("best-label").textContent = `best so far: the ${panel.seeks_least ? "lowest" : "highest"} mean over 1 s`;
  document.body.dataset.half = panel.half;
  for (const half of HALVES) {
    setOn($(`half-${half}`), half === panel.half);
    for (const [name, value] of Object.entries(panel.values[half])) {
      $(`${half}-${name}`).textContent = value.toFixed(name.startsWith("centre") ? 1 : 3);
      $(`${half}-${name}`).classList.toggle("moved", value !== panel.saved[half][name]);
    }
  }
  Object.entries(panel.patterns).forEach(([name, label], index) => {
    if (!$(`pattern-${name}`)) {
      keys[index + 1] = () => send("pattern", name);
      const button = make("button", { id: `pattern-${name}`, onclick: keys[index + 1] });
      button.append(make("kbd", { textContent: index + 1 }), ` ${label}`);
      $("patterns").append(button);
    }
    setOn($(`pattern-${name}`), name === panel.pattern);
  });
  if (!$("exposure").length) {
    const times = [...new Set([0.1, 0.3, 1, 3, panel.exposure_s])].sort((a, b) => a - b);
    $("exposure").append(...times.map((seconds) => new Option(`${seconds} s`, seconds)));
  }
  $("exposure").value = panel.exposure_s;
}

// Old numbers must never pass for live ones.
function showState() {
  const isLate = performance.now() - readAt > LATE_MS + 1000 * panel.exposure_s;
  const halted =
    (panel.ended && `Ended. ${panel.ended}`) ||
    (lost && "No answer from sgqt align. See its terminal.") ||
    (panel.fault && `No reading. ${panel.fault}`) ||
    (isLate && "Waiting for the instruments…");
  $("trouble").textContent = halted || panel.doubt || "";
  $("rates").classList.toggle("stale", Boolean(halted) || !readings.length);
  tune(!halted);
}

// The server takes the end of this stream to mean that the page was closed.
const events = new EventSource("events");
events.onmessage = ({ data }) => {
  const message = JSON.parse(data);
  lost = false;
  if (message.panel) {
    panel = message.panel;
    showPanel();
  }
  loadFrame();
  if (message.readings.length) showReadings(message.readings);
  if (panel.ended) {
    events.close();
    for (const control of document.querySelectorAll("button, select")) control.disabled = true;
  }
  showState();
};
events.onerror = () => {
  lost = true;
  showState();
};
addEventListener("resize", drawTrace);
addEventListener("pagehide", () => events.close());
addEventListener("pageshow", (event) => event.persisted && location.reload());
