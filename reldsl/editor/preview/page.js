"use strict";
const token = encodeURIComponent(new URLSearchParams(location.search).get("token"));
const SECTIONS = ["diagram", "measures", "curves"];
const byId = (id) => document.getElementById(id);
const rows = new Map();
let choices = null;
let shown = {};
let zoom = null; // null fits the picture into its frame
let isSending = false;
let isUnsent = false;

function element(tag, properties, ...children) {
  const made = Object.assign(document.createElement(tag), properties);
  made.append(...children);
  return made;
}

// One request at a time, so that the last choice arrives last.
async function send() {
  isUnsent = true;
  showValues();
  if (isSending) return;
  isSending = true;
  try {
    while (isUnsent) {
      isUnsent = false;
      await fetch(`/choices?token=${token}`, { method: "POST", body: JSON.stringify(choices) });
    }
  } finally {
    isSending = false;
  }
}

function setValue(name, text, control) {
  if (text.trim() === "") delete choices.values[name];
  else choices.values[name] = { text, written: control.text };
  send();
}

function sliderText(control, position) {
  if (control.kind === "truth") return position ? "true" : "false";
  const value = control.kind === "log" ? 10 ** position : position;
  return Number(value.toPrecision(control.kind === "whole" ? 15 : 3)) + control.unit;
}

function rowFor(name, control, number) {
  const scaled = control.kind === "log" ? Math.log10 : (value) => value;
  const [min, max] = [control.low, control.high].map(scaled);
  const step = control.kind === "whole" || control.kind === "truth" ? 1 : (max - min) / 200;
  const slider = element("input", control.kind ? { type: "range", min, max, step } : { type: "range", disabled: true });
  const field = element("input", { type: "text", id: `field${number}`, name, spellcheck: false, autocomplete: "off" });
  const label = element("label", { htmlFor: field.id }, name, element("small", {}, control.description));
  slider.ariaLabel = name;
  slider.oninput = () => setValue(name, sliderText(control, slider.valueAsNumber), control);
  field.onchange = () => {
    const before = choices.values[name]?.text ?? shown[name] ?? control.text;
    const unit = before.match(/^[-+]?[\d._]+(?:e[-+]?\d+)?([ /][a-z]+)$/i)?.[1] ?? control.unit;
    const isBare = /^[-+]?[\d._]+(e[-+]?\d+)?$/i.test(field.value.trim());
    if (isBare) field.value = field.value.trim() + unit;
    setValue(name, field.value, control);
  };
  const row = element("div", { className: "control" }, label, slider, field);
  rows.set(name, { row, slider, field, control, scaled });
  return row;
}

function showControls(controls) {
  for (const [name, own] of Object.entries(choices.values)) {
    if (controls[name]?.text !== own.written) setValue(name, "");
  }
  rows.clear();
  byId("controls").replaceChildren(...Object.entries(controls).map(([name, each], k) => rowFor(name, each, k)));
}

function showValues() {
  for (const [name, { row, slider, field, control, scaled }] of rows) {
    const own = choices.values[name];
    const text = own ? own.text : shown[name] ?? control.text;
    row.classList.toggle("set", Boolean(own));
    if (document.activeElement !== field) field.value = text;
    const value = control.kind === "truth" ? Number(text === "true") : parseFloat(text);
    const isInUnit = control.kind === "truth" || text.replace(/s$/, "").endsWith(control.unit.replace(/s$/, ""));
    if (document.activeElement !== slider && isInUnit) slider.value = scaled(value);
  }
  byId("reset").hidden = Object.keys(choices.values).length === 0;
}

function showViews(parts) {
  const views = [["", "best view"], ["states", "states"], ["blocks", "blocks"], ["tree", "fault tree"]];
  views.push(...parts.map((name) => [`part:${name}`, `part ${name}`]));
  byId("view").replaceChildren(...views.map(([value, text]) => element("option", { value }, text)));
  byId("view").value = choices.view;
  if (byId("view").value !== choices.view) {
    choices.view = byId("view").value = "";
    send();
  }
}

function showZoom() {
  const image = byId("diagram").querySelector("img");
  byId("diagram").classList.toggle("zoomed", zoom !== null);
  if (image) image.style.width = zoom === null ? "" : `${zoom}px`;
}

function zoomBy(factor) {
  const image = byId("diagram").querySelector("img");
  zoom = factor && image ? Math.min(Math.max(image.width * factor, 80), 20000) : null;
  showZoom();
}

function showTexts(id, tag, className, texts) {
  byId(id).replaceChildren(...texts.map((text) => element(tag, { className }, text)));
}

function show(changes) {
  if (!choices) {
    choices = { ...changes.choices, values: Object.assign(Object.create(null), changes.choices.values) };
    byId("numbers").checked = choices.numbers;
  }
  if ("title" in changes) document.title = byId("title").textContent = changes.title;
  if ("progress" in changes) byId("progress").textContent = changes.progress;
  if (changes.overview) showTexts("overview", "p", "quiet", changes.overview);
  if (changes.errors) showTexts("errors", "pre", "", changes.errors);
  if (changes.warnings) showTexts("warnings", "pre", "warning", changes.warnings);
  if (changes.parts) showViews(changes.parts);
  if (changes.controls) showControls(changes.controls);
  if (changes.shown) shown = Object.assign(Object.create(null), changes.shown);
  if (changes.controls || changes.shown) showValues();
  for (const id of SECTIONS) {
    if (id in changes) byId(id).innerHTML = changes[id]; // the server has escaped it
    if (changes.stale) byId(id).classList.toggle("stale", changes.stale.includes(id));
  }
  showZoom();
}

async function follow() {
  for (let version = 0; ; ) {
    try {
      const changes = await (await fetch(`/state?token=${token}&after=${version}`)).json();
      version = changes.version;
      show(changes);
    } catch {
      showTexts("errors", "pre", "", ["`reldsl preview` has stopped, so this page no longer follows the file."]);
      byId("progress").textContent = "";
      return;
    }
  }
}

byId("view").onchange = (event) => {
  choices.view = event.target.value;
  zoomBy(null);
  send();
};
byId("numbers").onchange = (event) => {
  choices.numbers = event.target.checked;
  send();
};
byId("reset").onclick = () => {
  choices.values = Object.create(null);
  send();
};
byId("smaller").onclick = () => zoomBy(1 / 1.3);
byId("larger").onclick = () => zoomBy(1.3);
byId("fit").onclick = () => zoomBy(null);
follow();
