// The page's data, and small tools for text and canvases. Text only ever enters the page as text nodes.

const find = (selector) => document.querySelector(selector);
const report = JSON.parse(find("#data").textContent);
const rootStyle = getComputedStyle(document.documentElement);
const colour = (name) => rootStyle.getPropertyValue(`--${name}`);
const clamp = (value, low, high) => Math.max(low, Math.min(high, value));
const middle = (span) => (span.start + span.stop) / 2;
const overlap = (one, other) => one.start < other.stop && other.start < one.stop;
const bytesOf = (base64) => Uint8Array.from(atob(base64), (letter) => letter.charCodeAt(0));
const signedBytesOf = (base64) => new Int8Array(bytesOf(base64).buffer);

function element(tag, properties, ...children) {
  const made = Object.assign(document.createElement(tag), properties);
  made.append(...children);
  return made;
}

// A context that draws in CSS pixels and is sharp on any screen.
function blank(canvas, height) {
  const width = canvas.clientWidth;
  canvas.style.height = `${height}px`;
  canvas.width = Math.round(width * devicePixelRatio);
  canvas.height = Math.round(height * devicePixelRatio);
  const pen = canvas.getContext("2d");
  pen.scale(devicePixelRatio, devicePixelRatio);
  Object.assign(pen, { font: "11px system-ui, sans-serif", textBaseline: "middle", lineJoin: "round" });
  return { pen, width };
}

function box(pen, fill, x, y, width, height, opacity = 1) {
  Object.assign(pen, { fillStyle: fill, globalAlpha: opacity }).fillRect(x, y, width, height);
  pen.globalAlpha = 1;
}

function write(pen, text, x, y, textAlign = "left", fillStyle = colour("muted")) {
  Object.assign(pen, { textAlign, fillStyle }).fillText(text, x, y);
}

// A line through the values, broken where one is missing.
function curve(pen, values, xOf, yOf) {
  let drawing = false;
  pen.beginPath();
  values.forEach((value, index) => {
    const known = !Number.isNaN(value);
    if (known) pen[drawing ? "lineTo" : "moveTo"](xOf(index), clamp(yOf(value), -1e4, 1e4));
    drawing = known;
  });
  pen.stroke();
}

function roundStep(least) {
  const power = 10 ** Math.floor(Math.log10(least));
  return power * [1, 2, 5, 10].find((factor) => factor * power >= least * 0.999);
}

function timeStep(leastSeconds) {
  if (leastSeconds <= 10) return roundStep(leastSeconds);
  const steps = [15, 30, 60, 120, 300, 600, 900, 1800, 3600, 7200, 10800, 21600, 43200];
  return steps.find((step) => step >= leastSeconds) ?? 86400 * roundStep(leastSeconds / 86400);
}

const number = (value) => String(Number(value.toPrecision(3))).replace("-", "−");

// Time from the recording's start: 7.25 s, 12:07.25 or 3:12:07.25, by the recording's length.
function clock(sample, decimals = 2) {
  const seconds = Number((sample / report.rateHz).toFixed(decimals));
  const total = report.frames / report.rateHz;
  if (total <= 120) return `${seconds.toFixed(decimals)} s`;
  const minutes = Math.floor(seconds / 60);
  const rest = (seconds % 60).toFixed(decimals).padStart(decimals ? decimals + 3 : 2, "0");
  if (total < 3600) return `${minutes}:${rest}`;
  return `${Math.floor(minutes / 60)}:${String(minutes % 60).padStart(2, "0")}:${rest}`;
}

function drawTimeAxis(pen, span, xOf, y, right) {
  const seconds = timeStep(70 / (xOf(report.rateHz) - xOf(0)));
  const step = seconds * report.rateHz;
  for (let tick = Math.ceil(span.start / step); tick * step <= span.stop; tick++) {
    const text = clock(tick * step, Math.max(0, -Math.floor(Math.log10(seconds))));
    const x = xOf(tick * step);
    box(pen, colour("muted"), Math.round(x), y, 1, 4);
    write(pen, text, Math.min(x, right - pen.measureText(text).width / 2), y + 12, "center");
  }
}

function percent(share) {
  return share > 0.999 ? "> 99.9 %" : share < 0.001 ? "< 0.1 %" : `${(100 * share).toFixed(1)} %`;
}

function largest(values) {
  return values.reduce((most, value) => (Math.abs(value) > most ? Math.abs(value) : most), 0);
}
