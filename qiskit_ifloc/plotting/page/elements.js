"use strict";
// What the other scripts share. Every amplitude and rate is in the data: the scripts only show
// them, and draw lots. scenes.py describes the data.
const byId = (id) => document.getElementById(id);
const data = JSON.parse(byId("data").textContent);
const svg = byId("bench").firstElementChild;
const state = { level: 0, setting: 0, light: 0, case: 0, step: 0, counts: [], lit: null, match: null };
const LAYER_COLOURS = ["#58d0ff", "#ffb547", "#ff7ad9", "#8dff8a", "#b59cff", "#fff07a", "#ff8a80", "#7affe0"];

const level = () => data.levels[state.level];
const scene = () => level().scenes[state.setting];
const runs = () => scene().runs[state.light];
const lastStep = () => scene().steps.length - 1;
const isParticle = () => level().lights[state.light] === null;
const isHidden = () => Boolean(state.match?.isOpen);
const layerColour = (layer) => LAYER_COLOURS[layer % LAYER_COLOURS.length];

const sum = (values) => values.reduce((total, value) => total + value, 0);
const percent = (share) => `${(100 * share).toFixed(1)}%`;
const plural = (count, noun) => `${count} ${noun}${count === 1 ? "" : "s"}`;
const range = (first, last) => Array.from({ length: last - first + 1 }, (_, n) => first + n);

function filled(made, attributes, children) {
  for (const [name, value] of Object.entries(attributes)) made.setAttribute(name, value);
  made.append(...children); // a string becomes text here, never markup
  return made;
}

const element = (tag, attributes = {}, ...children) => filled(document.createElement(tag), attributes, children);
const shape = (tag, attributes = {}, ...children) => filled(document.createElementNS(svg.namespaceURI, tag), attributes, children);
const placed = (x, y, attributes, ...children) => shape("g", { transform: `translate(${x} ${y})`, ...attributes }, ...children);

function button(children, onclick, attributes = {}) {
  return Object.assign(element("button", { type: "button", ...attributes }, ...children), { onclick });
}

function bar(share, mark = null) {
  const marks = mark === null ? [] : [element("i", { style: `left:${percent(mark)}` })];
  return element("div", { class: "bar" }, element("span", { style: `width:${percent(share)}` }), ...marks);
}

function say(words, mood = "", rest = "") {
  byId("said").replaceChildren(mood ? element("strong", { class: mood }, words) : words, rest && ` ${rest}`);
}

// Return an index, each with a chance in proportion to its weight.
function drawLot(weights) {
  let left = Math.random() * sum(weights);
  const found = weights.findIndex((weight) => (left -= weight) < 0);
  return found < 0 ? Math.max(0, weights.findLastIndex((weight) => weight > 0)) : found;
}

// Return [chance, ...parts] for each row after a step. A hidden case shows only what all share.
function lightAfter(step) {
  const frames = runs().map((run) => run.light[step]);
  if (!isHidden() || frames.every((frame) => frame === frames[0])) return data.pool[frames[state.case]];
  const chance = (row) => sum(level().cases.map((each, n) => each.chance * data.pool[frames[n]][row][0]));
  return scene().rows.map((_, row) => [chance(row)]);
}

// The outcomes end with "no report", "absorbed" and "lost".
function outcomeKind(outcome) {
  const fromEnd = scene().outcomes.length - outcome;
  return fromEnd > 3 ? "report" : fromEnd === 2 ? "absorbed" : "silent";
}

// Return the name of a case, after its picture if the cases are images.
function caseLabel({ name, occupied }) {
  const width = level().imageWidth;
  if (!width || !occupied) return [name];
  const pixels = level().pixels, height = Math.ceil(pixels / width), side = Math.min(11, 34 / height, 90 / width);
  const squares = range(0, pixels - 1).map((pixel) => shape("rect", {
    x: (pixel % width) * side, y: Math.floor(pixel / width) * side, width: side - 1, height: side - 1,
    class: occupied.includes(pixel) ? "dark" : "",
  }));
  return [shape("svg", { class: "image", width: width * side, height: height * side, "aria-hidden": true }, ...squares), name];
}
