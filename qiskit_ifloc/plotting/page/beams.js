// The light on the bench. Each column shows what enters it on its left, and what leaves on its right.
const WAVELENGTH = 20, MOST_WAVES = 3, UNSTEADY = "#c9d6f2";

// Return, for each column and side, the rows that ever carry light there.
function wiredRows() {
  const found = scene().columns.map(() => [[], []]);
  for (const { light } of scene().runs.flat()) {
    scene().steps.forEach(([column], step) => found[column]?.forEach((rows, side) =>
      data.pool[light[step - 1 + side]].forEach(([chance, part], row) => { rows[row] ||= Boolean(chance || part); })));
  }
  return found;
}

// Return the two ends of a row's beam on one side of a column, or nothing.
function course(column, side, row) {
  const { left, middle, right } = plan.span(column), symbols = scene().columns[column] ?? [], y = plan.y(row);
  if (side && column === scene().columns.length - 1 && symbols.some(isEnd)) return null;
  const splitter = symbols.find(({ kind, rows }) => kind === "splitter" && rows.includes(row));
  const turn = splitter ? plan.y(sum(splitter.rows) / 2) : y;
  return side ? [middle, turn, right, y] : [left, y, middle, turn];
}

function wires() {
  return plan.wired.flatMap((sides, column) => sides.flatMap((rows, side) => rows.flatMap((isWired, row) => {
    const ends = isWired && course(column, side, row);
    return ends ? [shape("path", { class: "wire", d: `M${ends.join(" ")}` })] : [];
  })));
}

// The ripple is tied to x, so that the crests of two rows line up if their phases are equal.
function ripple([x0, y0, x1, y1], size, phase) {
  const length = Math.hypot(x1 - x0, y1 - y0), count = Math.ceil(length / 2);
  const height = phase === null ? 0 : Math.min(9, plan.pitch / 5) * (0.12 + 0.88 * size);
  const points = range(0, count).map((n) => {
    const x = x0 + ((x1 - x0) * n) / count, y = y0 + ((y1 - y0) * n) / count;
    return `${x.toFixed(1)} ${(y - height * Math.cos((2 * Math.PI * x) / WAVELENGTH + (phase * Math.PI) / 180)).toFixed(1)}`;
  });
  return `M${points.join(" ")}`;
}

function beam(ends, [chance, ...all]) {
  const parts = isParticle() ? [] : all;
  const size = Math.max(Math.sqrt(chance / 1000), (parts[0]?.[1] ?? 0) / 1000);
  if (!ends || !size) return [];
  const line = { d: `M${ends.join(" ")}`, stroke: parts.length ? layerColour(parts[0][0]) : UNSTEADY };
  const glow = shape("path", { ...line, class: "glow", "stroke-width": 3 + 13 * size, opacity: 0.15 + 0.6 * size });
  const waves = parts.slice(0, MOST_WAVES).map(([layer, own, phase]) => shape("path", {
    d: ripple(ends, own / 1000, phase), stroke: layerColour(layer), "stroke-width": 1 + own / 800, opacity: 0.5 + own / 2000,
  }));
  return [glow, ...(waves.length ? waves : [shape("path", { ...line, "stroke-width": 0.6 + 1.5 * size, opacity: 0.25 + 0.5 * size })])];
}

// The light that a fork sends down to its lane, or that a join takes from it.
function crossing({ kind, rows }, x, before, after) {
  const lane = rows.at(-1), [less, more] = kind === "fork" ? [before[lane], after[lane]] : [after[lane], before[lane]];
  const moved = Math.max(0, more[0] - less[0]), parts = more.slice(1, 2).map(([layer]) => [layer, Math.sqrt(1000 * moved), null]);
  return beam([x, plan.y(rows[0]), x, plan.y(lane)], [moved, ...parts]);
}

function columnLight(step, attributes) {
  const [column] = scene().steps[step], sides = [step ? lightAfter(step - 1) : [], lightAfter(step)];
  const lanes = (scene().columns[column] ?? []).filter(({ kind }) => kind === "fork" || kind === "join");
  const shapes = [
    ...sides.flatMap((rows, side) => rows.flatMap((light, row) => beam(course(column, side, row), light))),
    ...lanes.flatMap((symbol) => crossing(symbol, plan.span(column).middle, ...sides)),
  ];
  return [true, false].map((isGlow) => shape("g", attributes, ...shapes.filter((each) => each.matches(".glow") === isGlow)));
}

function dials(step) {
  const [column] = scene().steps[step], radius = Math.min(12, plan.pitch / 2 - 3);
  return lightAfter(step).flatMap(([, ...parts], row) => {
    const arrows = parts.filter((part) => part[2] !== null).slice(0, MOST_WAVES).map(([layer, , phase]) => shape("path", {
      class: "arrow", transform: `rotate(${-phase})`, d: `M-2 0H${radius - 2}m-4 -3l4 3l-4 3`, stroke: layerColour(layer), "stroke-width": 1.8,
    }));
    if (!arrows.length || !course(column, 1, row)) return [];
    return [placed(plan.span(column).right, plan.y(row), { class: "dial" }, shape("circle", { r: radius }), ...arrows)];
  });
}

function foldCounter([first, last, words], step) {
  const [column, , counter] = scene().steps[step], text = (first <= column && column <= last && counter) || words.split(",")[0];
  return shape("text", { class: "counter", x: (plan.span(first).left + plan.span(last).right) / 2, y: 13 }, `↻ ${text}`);
}

// Show the light up to a step. A repeated column shows its latest round.
function drawLight(step, isFlying = false) {
  const visits = new Map(range(0, step).map((each) => [scene().steps[each][0], each])), [now] = scene().steps[step];
  const groups = isFlying && isParticle() ? [] : [...visits].map(([column, each]) => columnLight(each,
    column > now ? { class: "earlier" } : column === now && isFlying ? { "clip-path": "url(#front)" } : {}));
  byId("beams").removeAttribute("opacity");
  byId("beams").replaceChildren(shape("g", { filter: "url(#glow)" }, ...groups.map(([glow]) => glow)), ...groups.map(([, waves]) => waves));
  const { left, right } = plan.span(now), isStepping = !isFlying && step < lastStep();
  const read = [...visits].filter(([column]) => column === now ? !isFlying : plan.hasDials && column >= 0 && column < now);
  byId("marks").replaceChildren(
    isStepping ? shape("rect", { class: "cursor", x: left, width: right - left, height: plan.height, rx: 8 }) : "",
    ...read.flatMap(([, each]) => dials(each)), ...scene().folds.map((fold) => foldCounter(fold, step)),
  );
  byId("event").replaceChildren();
  if (!isFlying) follow(right);
}
