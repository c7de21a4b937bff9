// The controls.
const MANY = 1000;
const control = (id) => byId(id).querySelector("input");
const likeliest = () => level().cases.reduce((best, each, n, all) => (each.chance > all[best].chance ? n : best), 0);
const visibilities = () => level().lights.filter((light) => light !== null);

// Any control first brings a flying photon to its end.
const settled = (action) => (event) => {
  interrupt();
  action(event);
};

function showLevels() {
  byId("levels").hidden = data.levels.length === 1;
  byId("levels").replaceChildren(...data.levels.map(({ game }, n) => {
    const name = `Level ${n + 1}: ${game?.name}${won.has(n) ? ", won" : ""}`;
    const looks = { title: name, "aria-label": name, "aria-current": n === state.level, class: won.has(n) ? "won" : "" };
    return button([`${n + 1}`], settled(() => goToLevel(n)), looks);
  }));
}

function showSlider(id, labels, value, isLocked) {
  byId(id).hidden = labels.length === 1;
  byId(id).querySelector("output").textContent = labels[value];
  Object.assign(control(id), { max: labels.length - 1, value, disabled: isLocked }).setAttribute("aria-valuetext", labels[value]);
}

// Draw everything anew, with the light all the way through. A round keeps its counts if asked.
function showTable(keepsCounts = false) {
  const { slider, lights } = level(), labels = visibilities().map((each) => `${Math.round(100 * each)}%`);
  if (!keepsCounts) state.counts = scene().outcomes.map(() => 0);
  Object.assign(state, { step: lastStep(), lit: null });
  showSlider("setting", slider.labels, state.setting, false);
  const visibility = isParticle() ? control("visibility").value : visibilities().indexOf(lights[state.light]);
  showSlider("visibility", labels, visibility, isParticle() || Boolean(state.match));
  Object.assign(control("particle"), { checked: isParticle(), disabled: Boolean(state.match) });
  byId("cases").querySelectorAll("input").forEach((input, n) => { input.checked = !state.match && n === state.case; });
  byId("step").max = lastStep();
  byId("legend").hidden = scene().layers === 1;
  byId("legend").lastChild.replaceChildren(...LAYER_COLOURS.slice(0, scene().layers).map((colour, layer) => (
    element("b", { style: `background:${colour}` }, `layer ${layer}`))));
  drawBench();
  drawLight(state.step);
  showNumbers();
  showMatch();
  showCeiling();
}

function change(changes) {
  Object.assign(state, changes);
  showTable(isHidden());
  if (!state.match) invite();
}

function invite() {
  const placing = level().cases[0].occupied ? "Tap a slot to fill or empty it. " : "";
  say(isParticle() ? "A classical particle takes one way at each splitter. Fire, and compare the counts."
    : `${placing}Fire a photon, or follow the light with ▶.`);
}

function openLevel(number) {
  state.level = number;
  const { cases, slider, lights } = level();
  byId("cases").replaceChildren(...cases.map((each, n) => {
    const input = Object.assign(element("input", { type: "radio", name: "case" }), { onchange: settled(() => change({ case: n })) });
    return element("label", {}, input, ...caseLabel(each));
  }));
  byId("guesses").replaceChildren("It is:", ...cases.map((each, n) => button(caseLabel(each), () => guess(n))));
  byId("setting").firstChild.textContent = slider.name;
  byId("particle").hidden = !lights.includes(null);
  showLevels();
  showLesson();
  change({ setting: slider.start, light: lights.indexOf(rules().visibility), case: likeliest(), match: null });
}

function goToLevel(number) {
  openLevel(number);
  byId("name").focus();
}

// Take the case that differs in this row, and as little as possible in the others.
function toggleAbsorber(row) {
  interrupt();
  const now = level().cases[state.case].occupied;
  const distance = ({ occupied }) => (!occupied || occupied.includes(row) === now.includes(row) ? Infinity
    : occupied.filter((path) => !now.includes(path)).length + now.filter((path) => !occupied.includes(path)).length);
  const distances = level().cases.map(distance), least = Math.min(...distances);
  if (least < Infinity) change({ case: distances.indexOf(least) });
}

function goToStep(step) {
  Object.assign(state, { step: Math.max(0, Math.min(lastStep(), step)), lit: null });
  const [, caption, counter] = scene().steps[state.step];
  drawLight(state.step);
  showNumbers();
  say(`Step ${state.step} of ${lastStep()}${counter && `, ${counter}`}.`, "plain", data.pool[caption]);
}

const stepOn = () => goToStep(state.step === lastStep() ? 0 : state.step + 1);

function fireMany() {
  for (let n = 0; n < MANY; n += 1) state.counts[drawEnd().outcome] += 1;
  goToStep(lastStep());
  say(`${sum(state.counts).toLocaleString("en")} fired. The bars approach the white marks, which are the exact rates.`);
}

function keepFiring() {
  if (photonsLeft()) launch(true, ({ outcome }) => outcomeKind(outcome) === "silent" && keepFiring());
}

const chosenVisibility = () => level().lights.indexOf(visibilities()[control("visibility").value]);

byId("fire").onclick = settled(() => photonsLeft() && launch());
byId("many").onclick = settled(() => (state.match ? keepFiring() : fireMany()));
byId("again").onclick = () => (isMatchOver() ? startMatch() : startRound());
byId("onward").onclick = () => goToLevel(state.level + 1);
byId("mode").onclick = settled(() => (state.match ? change({ match: null, case: likeliest() }) : startMatch()));
byId("back").onclick = settled(() => goToStep(state.step - 1));
byId("next").onclick = settled(stepOn);
// Landing a photon moves the sliders, so each is read first.
byId("step").oninput = ({ target: { valueAsNumber } }) => settled(() => goToStep(valueAsNumber))();
control("setting").oninput = ({ target: { valueAsNumber } }) => settled(() => change({ setting: valueAsNumber }))();
control("visibility").oninput = settled(() => change({ light: chosenVisibility() }));
control("particle").onchange = settled(({ target }) => change({ light: target.checked ? level().lights.indexOf(null) : chosenVisibility() }));
byId("bench").onkeydown = (event) => {
  const action = { ArrowLeft: () => goToStep(state.step - 1), ArrowRight: stepOn, Home: () => goToStep(0), End: () => goToStep(lastStep()) }[event.key];
  if (!action) return;
  event.preventDefault();
  settled(action)();
};

openLevel(Math.max(0, data.levels.findIndex((_, n) => location.hash === `#${n + 1}`)));
let benchWidth = byId("bench").clientWidth;
new ResizeObserver(() => requestAnimationFrame(() => {
  if (benchWidth === byId("bench").clientWidth) return;
  benchWidth = byId("bench").clientWidth;
  interrupt();
  drawBench();
  drawLight(state.step);
})).observe(byId("bench"));
