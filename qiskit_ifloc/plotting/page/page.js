"use strict";
// Every amplitude and probability is in the data. This script only shows them, and draws lots.
const byId = (id) => document.getElementById(id);
const data = JSON.parse(byId("data").textContent);
const svg = byId("bench").querySelector("svg");
const overlay = svg.appendChild(shape("g", {}));
const COLOURS = ["#0072b2", "#d55e00", "#009e73", "#cc79a7"];
const MOST_LISTED = 4;
const last = data.steps.length - 1;
const state = { case: 0, step: 0, hidden: false, counts: [], games: [] };

function element(tag, text = "", ...children) {
  const made = document.createElement(tag);
  made.append(text, ...children);
  return made;
}

function shape(tag, attributes, ...children) {
  const made = document.createElementNS(svg.namespaceURI, tag);
  for (const [name, value] of Object.entries(attributes)) made.setAttribute(name, value);
  made.append(...children);
  return made;
}

function row(heading, ...cells) {
  const first = element("th", ...heading);
  first.scope = "row";
  return element("tr", "", first, ...cells.map((cell) => element("td", cell)));
}

const sum = (values) => values.reduce((total, value) => total + value, 0);
const percent = (share) => `${(100 * share).toFixed(1)}%`;
const current = () => data.cases[state.case];
const damage = () => state.counts[data.absorbed];

function draw(weights) {
  let left = Math.random() * sum(weights);
  const found = weights.findIndex((weight) => (left -= weight) < 0);
  return found < 0 ? weights.findLastIndex((weight) => weight > 0) : found;
}

function dial(parts, x, y, radius) {
  const arrows = parts.map(([size, phase], index) => {
    const tip = size * radius, head = Math.min(tip / 2, 0.22 * radius), colour = COLOURS[index % COLOURS.length];
    const outline = `M0 0H${tip - head}m0 ${-head / 2}l${head} ${head / 2}l${-head} ${head / 2}z`;
    const arrow = shape("path", { d: outline, fill: colour, stroke: colour, "stroke-width": radius / 12 });
    // The ray keeps the phase of a short arrow easy to see.
    const ray = shape("path", { d: `M0 0H${radius}`, stroke: colour, "stroke-dasharray": "1.5 2" });
    return shape("g", { transform: `rotate(${-phase})`, class: "arrow" }, ray, arrow);
  });
  const face = shape("circle", { r: radius, fill: "#fff", stroke: "#777", "fill-opacity": 0.92 });
  return shape("g", { transform: `translate(${x} ${y})` }, face, ...arrows);
}

function showBench(frame) {
  const { x } = data.steps[state.step], half = data.pitch / 2;
  const marks = state.hidden ? [] : data.slots.map(([across, path]) => {
    const place = { cx: across, cy: data.rows[path].y, r: 0.72 * half };
    const isThere = current().occupied?.includes(path);
    const look = isThere ? { fill: "#000", class: "absorber" } : { fill: "#fff", stroke: "#999", "stroke-dasharray": 3 };
    return current().occupied ? shape("circle", { ...place, ...look }) : "";
  });
  const cursor = shape("rect", { x: x - 0.5 * half, y: 0, width: half, height: "100%", fill: "#f0e442", opacity: 0.35 });
  const lit = state.hidden ? [] : frame.light.map(({ parts }, mode) => parts.length ? dial(parts, x, data.rows[mode].y, 0.88 * half) : "");
  overlay.replaceChildren(cursor, ...marks, ...lit);
  const scale = svg.getBoundingClientRect().width / svg.viewBox.baseVal.width;
  byId("bench").scrollLeft = x * scale - byId("bench").clientWidth / 2;
}

function amplitudes(parts) {
  const lines = parts.slice(0, MOST_LISTED).map(([size, phase, name]) => `${size.toFixed(3)} ∠ ${Math.round(phase)}°${name ? ` (${name})` : ""}`);
  if (parts.length > MOST_LISTED) lines.push(`and ${parts.length - MOST_LISTED} smaller`);
  return lines.join("\n") || "0";
}

function showStep() {
  const frame = current().frames[state.step];
  byId("step").value = state.step;
  byId("back").setAttribute("aria-disabled", state.step === 0);
  byId("next").setAttribute("aria-disabled", state.step === last);
  byId("story").textContent = `Step ${state.step} of ${last}. ${data.steps[state.step].story}`;
  const rows = frame.light.map(({ parts, chance }, mode) => {
    if (state.hidden) return row([data.rows[mode].name], "", "hidden", "?");
    const picture = shape("svg", { width: 56, height: 56, "aria-hidden": true }, dial(parts, 28, 28, 27));
    return row([data.rows[mode].name], picture, amplitudes(parts), percent(chance));
  });
  byId("light").tBodies[0].replaceChildren(...rows);
  const ended = data.outcomes.flatMap((name, index) => frame.ended[index] > 5e-7 ? [`${name} ${percent(frame.ended[index])}`] : []);
  byId("gone").textContent = state.hidden ? "The amplitudes would give the place away." : `Ended so far: ${ended.join(", ") || "nothing"}.`;
  showBench(frame);
}

function bar(share, exact) {
  const filled = element("span"), mark = element("i"), whole = element("div", "", filled, mark);
  whole.className = "bar";
  filled.style.width = percent(share);
  mark.style.left = state.hidden ? "" : percent(exact);
  mark.hidden = state.hidden;
  return whole;
}

function showCounts() {
  const fired = sum(state.counts);
  const rows = data.outcomes.map((name, index) => {
    const count = state.counts[index], exact = current().exact[index], share = count / (fired || 1);
    return row([name, bar(share, exact)], count.toLocaleString("en"), fired ? percent(share) : "–", state.hidden ? "?" : percent(exact));
  });
  byId("counts").tBodies[0].replaceChildren(...rows);
  byId("damage").textContent = damage();
}

function go(step) {
  state.step = Math.max(0, Math.min(last, step));
  showStep();
}

function clear() {
  state.counts = data.outcomes.map(() => 0);
  byId("click").textContent = "No photon has been fired yet.";
  showCounts();
}

function choose(index) {
  state.hidden = index === data.cases.length;
  state.case = state.hidden ? draw(data.cases.map(({ prior }) => prior)) : index;
  byId("cases").elements[index].checked = true;
  byId("game").hidden = !state.hidden;
  byId("clear").hidden = state.hidden;
  byId("again").hidden = true;
  byId("verdict").textContent = "";
  clear();
  go(state.hidden ? 0 : state.step);
}

function fire(photons) {
  let outcome;
  for (let fired = 0; fired < photons; fired++) state.counts[(outcome = draw(current().exact))]++;
  const total = `${sum(state.counts).toLocaleString("en")} fired in all.`;
  byId("click").textContent = photons > 1 ? total : `This photon: ${data.outcomes[outcome]}. ${total}`;
  showCounts();
}

function guess(index) {
  const isRight = index === state.case;
  state.games.push({ isRight, damage: damage() });
  const won = state.games.filter((game) => game.isRight).length;
  const mean = sum(state.games.map((game) => game.damage)) / state.games.length;
  byId("verdict").textContent = `${isRight ? "Right" : "Wrong"}: it was ${current().name}. Damage: ${damage()}. ` +
    `You have won ${won} of ${state.games.length}, with a mean damage of ${mean.toFixed(1)}.`;
  state.hidden = false;
  byId("cases").elements[state.case].checked = true;
  byId("game").hidden = true;
  byId("clear").hidden = byId("again").hidden = false;
  byId("again").focus();
  showCounts();
  showStep();
}

for (const [index, name] of [...data.cases.map((each) => each.name), "hidden: find it!"].entries()) {
  const input = Object.assign(element("input"), { type: "radio", name: "case", onchange: () => choose(index) });
  byId("cases").append(element("label", "", input, name));
}
for (const [index, { name, prior }] of data.cases.entries()) {
  if (prior > 0) byId("guesses").append(Object.assign(element("button", name), { type: "button", onclick: () => guess(index) }));
}
byId("step").max = last;
byId("step").oninput = (event) => go(Number(event.target.value));
byId("back").onclick = () => go(state.step - 1);
byId("next").onclick = () => go(state.step + 1);
byId("bench").onkeydown = (event) => {
  const step = { ArrowLeft: state.step - 1, ArrowRight: state.step + 1, Home: 0, End: last }[event.key];
  if (step === undefined) return;
  event.preventDefault();
  go(step);
};
byId("one").onclick = () => fire(1);
byId("many").onclick = () => fire(1000);
byId("clear").onclick = clear;
byId("again").onclick = () => {
  choose(data.cases.length);
  byId("one").focus();
};
choose(Math.max(0, data.cases.findIndex(({ prior }) => prior > 0)));
