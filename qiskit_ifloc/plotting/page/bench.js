// The apparatus: where each column stands in the width that there is, and what stands on it.
const LETTER = 6.3, LONGEST_LABEL = 16, SMALLEST_SCALE = 0.62;
const NARROWEST = { splitter: 46, slot: 44, fork: 26, join: 26, port: 8 };
let plan; // the places of the present scene

const isEnd = ({ kind }) => kind === "detector" || kind === "dump";
const shortened = (text) => (text.length > LONGEST_LABEL ? `${text.slice(0, LONGEST_LABEL - 1)}…` : text);
const textWidth = (lines) => LETTER * Math.max(0, ...lines.map((line) => shortened(line).length));

// A measurement gets a detector for each report, and one for no report, if they fit.
function fanOf(symbol, pitch) {
  const count = scene().outcomes.length - 2;
  return symbol.kind === "measurement" && 24 * count <= pitch * scene().rows.length ? range(0, count - 1) : [];
}

// Return the width that a symbol needs around its middle, and further to its right.
function roomFor(symbol, pitch, isRoomy) {
  const own = NARROWEST[symbol.kind] ?? 32, fan = fanOf(symbol, pitch);
  if (fan.length) return [own, 44 + textWidth(fan.map((outcome) => scene().outcomes[outcome]))];
  const lines = symbol.kind === "slot" ? symbol.rows.map((row) => scene().rows[row]) : isEnd(symbol) ? symbol.lines : [];
  return isRoomy ? [Math.max(own, textWidth(lines) - 2), 0] : [own, textWidth(lines.slice(-1))];
}

function planBench() {
  const { rows, columns, folds } = scene(), available = byId("bench").clientWidth || 640;
  const pitch = rows.length <= 4 && available > 600 ? 76 : rows.length <= 6 ? 58 : rows.length <= 11 ? 34 : 27;
  const isRoomy = pitch > 50, top = (folds.length ? 28 : 6) + pitch / 2;
  const needs = [[34, 0], ...columns.map((symbols) => [0, 1].map((side) =>
    Math.max(side ? 0 : 20, ...symbols.map((symbol) => roomFor(symbol, pitch, isRoomy)[side]))))];
  const extra = Math.min(110, Math.max(0, (available - 12 - sum(needs.flat())) / needs.length));
  let x = 6;
  const [source, ...spans] = needs.map(([own, beside]) => (
    { left: x, middle: x + (own + extra) / 2, right: (x += own + extra + beside) }));
  const width = x + 6, height = top + pitch * (rows.length - 0.5) + (isRoomy ? 14 : 6);
  const scale = Math.max(SMALLEST_SCALE, Math.min(1, available / width));
  const span = (column) => spans[column] ?? source;
  return { pitch, isRoomy, width, height, scale, span, hasDials: isRoomy && extra > 34, y: (row) => top + pitch * row };
}

// Put words under a symbol, or beside it where the rows are close.
function label(x, y, lines, below = 23) {
  if (!plan.isRoomy) return lines.length ? [shape("text", { x: x + 15, y: y - 8, class: "beside" }, shortened(lines.at(-1)))] : [];
  return lines.map((line, n) => shape("text", { x, y: y + below + 12 * n }, shortened(line)));
}

function box({ kind, rows, lines }, x) {
  const reach = Math.min(24, plan.pitch / 2 - 2), top = plan.y(rows[0]) - reach, height = plan.y(rows.at(-1)) + reach - top;
  return [
    shape("rect", { class: kind, x: x - 11, y: top, width: 22, height, rx: 6 }),
    shape("text", { class: "inside", transform: `translate(${x} ${top + height / 2}) rotate(-90)` }, lines.join(" ")),
  ];
}

const detector = (kind, x, y) => placed(x, y, { class: kind }, shape("path", { d: "M-7 -10h5a10 10 0 0 1 0 20h-5z" }));

function fanPlace(symbol, x, outcome) {
  const count = fanOf(symbol, plan.pitch).length, gap = Math.min(60, (plan.y(symbol.rows.at(-1)) - plan.y(0) + 24) / count);
  return [x + 34, (plan.y(0) + plan.y(symbol.rows.at(-1))) / 2 + Math.max(24, gap) * (outcome - (count - 1) / 2)];
}

function fan(symbol, x) {
  return fanOf(symbol, plan.pitch).flatMap((outcome) => {
    const [across, y] = fanPlace(symbol, x, outcome);
    return [
      shape("path", { class: "wire", d: `M${x + 11} ${y}H${across}` }),
      detector(outcomeKind(outcome) === "report" ? "detector" : "dump", across, y),
      shape("text", { x: across + 14, y, class: "beside" }, shortened(scene().outcomes[outcome])),
    ];
  });
}

// Return the shapes of anything but a slot.
function symbolShapes(symbol, x) {
  const { kind, rows, lines } = symbol, y = plan.y(rows[0]);
  const mirror = (row, d) => placed(x, plan.y(row), {}, shape("path", { class: "mirror", d }));
  const above = (words) => shape("text", { x, y: y - 19 }, words);
  switch (kind) {
    case "optic": case "plate": case "measurement":
      return [...fan(symbol, x), ...box(symbol, x)];
    case "splitter":
      return [mirror((rows[0] + rows[1]) / 2, "M-15 0h30"), shape("text", { x, y: plan.y((rows[0] + rows[1]) / 2) - 24 }, lines[0])];
    case "fork": case "join":
      return [...rows.map((row) => mirror(row, kind === "fork" ? "M-6 -6l12 12" : "M-6 6l12 -12")), above(lines[0] ?? "")];
    case "detector": case "dump":
      return [detector(kind, x, y), ...label(x, y, lines, 20)];
    case "port":
      return [];
    case "gap":
      return [shape("text", { x, y }, lines[0])];
    default: {
      const look = { class: kind === "attenuator" ? kind : "plate", x: x - 4, width: 8, height: 22, rx: 2 };
      return [...rows.map((row) => shape("rect", { ...look, y: plan.y(row) - 11 })), above(lines[0])];
    }
  }
}

function bomb(look, radius) {
  const fuse = shape("path", { d: `M${0.7 * radius} ${-0.7 * radius}q3 -7 8 -5`, fill: "none" });
  const spark = look === "absorber" ? shape("circle", { cx: 0.7 * radius + 8, cy: -0.7 * radius - 5, r: 2.5, fill: "#ffe27a", stroke: "none" }) : "";
  return shape("g", { class: look }, shape("circle", { r: radius }), ...(plan.isRoomy ? [fuse, spark] : []));
}

function slot(x, row) {
  const { occupied } = level().cases[state.case], radius = Math.min(15, plan.pitch / 2 - 3);
  const isOpen = !state.match && occupied !== null;
  const content = isHidden() || !occupied
    ? [shape("circle", { class: "cover", r: radius }), shape("text", { class: "unknown" }, "?")]
    : [occupied.includes(row) ? bomb("absorber", radius - 1) : level().game?.hasDuds ? bomb("dud", radius - 1) : shape("circle", { class: "ring", r: radius })];
  const target = shape("rect", { x: -24, y: -plan.pitch / 2, width: 48, height: plan.pitch, fill: "transparent" });
  const made = placed(x, plan.y(row), { class: isOpen ? "slot open" : "slot" }, ...content, target);
  if (isOpen) made.onclick = () => toggleAbsorber(row);
  return made;
}

// The rows are named where they pass the device, since elsewhere they are ports.
function slots({ rows }, column) {
  const x = plan.span(column).middle, isWired = plan.wired[column][0];
  const names = scene().rows.flatMap((name, row) => (isWired[row] || rows.includes(row) ? label(x, plan.y(row), [name], 26) : []));
  return [...names, ...rows.map((row) => slot(x, row))];
}

function foldFrame([first, last]) {
  const x = plan.span(first).left, width = plan.span(last).right - x;
  const arrows = [`M${x + width - 4} 38l4 -9l4 9z`, `M${x - 4} 27l4 9l4 -9z`].map((d) => shape("path", { class: "loop", d }));
  return shape("g", {}, shape("rect", { class: "fold", x, y: 13, width, height: plan.height - 15, rx: 12 }), ...arrows);
}

function drawBench() {
  plan = planBench();
  plan.wired = wiredRows();
  const { columns, folds, source } = scene(), whole = { x: 0, y: 0, width: plan.width, height: plan.height };
  const laser = placed(plan.span(-1).middle, plan.y(source), {}, shape("path", { class: "source", d: "M-16 -9h22v5h6v8h-6v5h-22z" }));
  const parts = columns.flatMap((symbols, column) => symbols.flatMap((symbol) =>
    (symbol.kind === "slot" ? slots(symbol, column) : symbolShapes(symbol, plan.span(column).middle))));
  filled(svg, { viewBox: `0 0 ${plan.width} ${plan.height}`, width: Math.floor(plan.width * plan.scale), height: plan.height * plan.scale }, []);
  svg.replaceChildren(
    shape("filter", { id: "glow", filterUnits: "userSpaceOnUse", ...whole }, shape("feGaussianBlur", { stdDeviation: 3.5 })),
    shape("clipPath", { id: "front" }, shape("rect", whole)),
    ...folds.map(foldFrame), ...wires(), shape("g", { id: "beams" }), laser, ...parts,
    shape("g", { id: "marks", "pointer-events": "none" }), shape("g", { id: "event" }),
  );
}

// A bench that is too long scrolls, and keeps this place in view.
function follow(x) {
  byId("bench").scrollLeft = x * plan.scale - byId("bench").clientWidth / 2;
}
