// One photon: its end is drawn by lot from the exact rates, and then its way there is shown.
const STEP_TIME = 330, LONGEST_TIME = 3600, QUICK_TIME = 350; // in milliseconds
const stillness = matchMedia("(prefers-reduced-motion: reduce)");
let flight = null;

const chancesAfter = (step) => data.pool[runs()[state.case].light[Math.max(0, step)]].map(([chance]) => chance);
const symbolsAt = (step) => scene().columns[scene().steps[step][0]] ?? [];

function drawEnd() {
  const { ends } = runs()[state.case], [step, outcome] = ends[drawLot(ends.map((end) => end[2]))];
  return { step, outcome };
}

// Return the row in which a run ends: of the rows that can end it so, one that had light.
function drawRow({ step, outcome }) {
  const before = chancesAfter(step - 1), after = chancesAfter(step);
  const own = outcomeKind(outcome) === "absorbed" ? level().cases[state.case].occupied ?? []
    : symbolsAt(step).filter((symbol) => symbol.outcome === outcome).map(({ rows }) => rows[0]);
  const rows = own.length ? own : before.map((_, row) => row);
  return rows[drawLot(rows.map((row) => 1e-9 + before[row] - (own.length || step === lastStep() ? 0 : after[row])))];
}

// Return a particle's row after each step, traced back from its end. It illustrates; nothing is counted from it.
function drawTrack({ step, row }) {
  const track = [row, row];
  for (let each = step; each > 1; each -= 1) {
    const joined = symbolsAt(each - 1).map(({ kind, rows }) => (
      ["optic", "plate"].includes(kind) ? range(rows[0], rows.at(-1)) : ["splitter", "fork", "join"].includes(kind) ? rows : []));
    const rows = joined.find((own) => own.includes(track[0])) ?? [track[0]], before = chancesAfter(each - 2), after = chancesAfter(each - 1);
    const isLane = symbolsAt(each - 1).some(({ kind }) => kind === "fork" || kind === "join");
    const stays = isLane && Math.random() * after[track[0]] < before[track[0]];
    track.unshift(stays ? track[0] : rows[drawLot(rows.map((own) => 1e-9 + Math.max(0, before[own] - (isLane ? after[own] : 0))))]);
  }
  return track;
}

function flash({ step, outcome, row }) {
  const kind = outcomeKind(outcome), x = plan.span(scene().steps[step][0]).middle, symbols = symbolsAt(step);
  const measurement = symbols.find((symbol) => symbol.kind === "measurement");
  const isCovered = isHidden() && kind === "absorbed";
  const rows = isCovered ? symbols.find((symbol) => symbol.kind === "slot")?.rows ?? [0] : [row];
  const places = !measurement ? rows.map((each) => [x, plan.y(each)])
    : [fanOf(measurement, plan.pitch).includes(outcome) ? fanPlace(measurement, x, outcome) : [x, plan.y(sum(measurement.rows) / 2)]];
  byId("beams").setAttribute("opacity", 0.45); // the wave is gone once the photon is found
  byId("marks").querySelector(".cursor")?.remove();
  const reach = isCovered ? 12 : 26;
  const star = range(0, 23).map((n) => [Math.cos, Math.sin].map((wave) => wave((n * Math.PI) / 12) * reach * (n % 2 ? 0.5 : n % 4 ? 0.85 : 1.1)));
  byId("event").replaceChildren(...places.map(([across, y]) => placed(across, y, { class: `flash ${kind}` },
    shape("circle", { class: "halo", r: kind === "absorbed" ? 1.3 * reach : 19 }),
    kind === "absorbed" ? shape("polygon", { points: star.join(" ") }) : shape("circle", { r: 10 }),
    shape("circle", { r: kind === "absorbed" ? reach / 3 : 5, fill: "#fff6d0" }))));
}

function showFront(position) {
  const step = Math.floor(position), [column] = scene().steps[step], { left, middle, right } = plan.span(column);
  const part = position - step, side = Number(part >= 0.5);
  const x = side ? middle + (right - middle) * (2 * part - 1) : left + (middle - left) * 2 * part;
  if (step !== flight.shown) drawLight((flight.shown = step), true);
  byId("front").firstChild.setAttribute("width", x);
  const heads = (flight.track ? [[flight.track[Math.max(0, step - 1 + side)], 1000]] : lightAfter(Math.max(0, step - 1 + side)).map(([chance], row) => [row, chance]))
    .flatMap(([row, chance]) => {
      const ends = chance && course(column, side, row);
      if (!ends) return [];
      const y = ends[1] + ((ends[3] - ends[1]) * (x - ends[0])) / (ends[2] - ends[0]), size = Math.sqrt(chance / 1000);
      return [shape("circle", { class: flight.track ? "particle" : "head", cx: x, cy: y, r: 1.5 + 5.5 * size, fill: "#fff", opacity: 0.35 + 0.65 * size })];
    });
  byId("event").replaceChildren(...heads);
  follow(x);
}

// End a flight at once. Whatever changes the apparatus does this first, so no outcome can be dodged.
function land() {
  if (!flight) return;
  const { end, frame, then } = flight;
  flight = null;
  cancelAnimationFrame(frame);
  state.counts[end.outcome] += 1;
  Object.assign(state, { step: end.step, lit: end.outcome });
  drawLight(end.step);
  tell(end);
  scorePhoton(end.outcome);
  flash(end);
  showNumbers();
  then?.(end);
}

function tell({ step, outcome }) {
  const name = scene().outcomes[outcome], counter = scene().steps[step][2], thing = isParticle() ? "particle" : "photon";
  const isFalse = !isHidden() && level().cases[state.case].occupied?.length === 0;
  const meaning = isFalse ? "That report is false, since nothing absorbs." : `The ${thing} was not absorbed.`;
  if (outcomeKind(outcome) === "report") say(`Click: ${name}.`, "good", meaning);
  else if (outcomeKind(outcome) === "absorbed") say("Absorbed!", "bad", `The ${thing} hit the object${counter && `, in ${counter}`}.`);
  else say(name === "lost" ? `The ${thing} was lost on the way.` : `No report. The ${thing} came out, and named nothing.`);
}

// Send one photon. `then` is given its end, unless the flight is interrupted.
function launch(isQuick = false, then = null) {
  const end = drawEnd();
  end.row = drawRow(end);
  flight = { end, then, shown: -1, track: isParticle() ? drawTrack(end) : null };
  if (stillness.matches) return land();
  // The pace is that of a whole run, so it does not tell where this one will end.
  const pace = Math.min(STEP_TIME, (isQuick ? QUICK_TIME : LONGEST_TIME) / lastStep()), start = performance.now();
  const advance = () => {
    const position = 0.5 + (performance.now() - start) / pace;
    if (position >= end.step + 0.5) return land();
    showFront(position);
    flight.frame = requestAnimationFrame(advance);
  };
  state.lit = null;
  showNumbers();
  advance();
}

function interrupt() {
  if (flight) flight.then = null;
  land();
}
