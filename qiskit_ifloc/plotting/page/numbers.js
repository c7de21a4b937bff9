// The lamps that count the outcomes, and the tables that fold away.
function exactRates(run) {
  const rates = scene().outcomes.map(() => 0);
  for (const [, outcome, chance] of run.ends) rates[outcome] += chance;
  return rates;
}

function tableRow(heading, ...cells) {
  return element("tr", {}, element("th", { scope: "row" }, heading), ...cells.map((cell) => element("td", {}, cell)));
}

function amplitudes(parts) {
  const line = ([layer, size, phase]) => (size / 1000).toFixed(3) + (phase === null ? "" : ` ∠ ${phase}°`) + (scene().layers > 1 ? ` (layer ${layer})` : "");
  return parts.map(line).join("\n") || "–";
}

function showAmplitudes() {
  const rows = lightAfter(state.step).map(([chance, ...parts], row) => (
    isHidden() ? tableRow(scene().rows[row], "?", "?") : tableRow(scene().rows[row], amplitudes(parts), percent(chance / 1000))));
  byId("light").caption.textContent = `The light after step ${state.step} of ${lastStep()}`;
  byId("light").tBodies[0].replaceChildren(...rows);
  byId("step").value = state.step;
  byId("back").setAttribute("aria-disabled", state.step === 0);
}

function showCounts() {
  const { outcomes } = scene(), fired = sum(state.counts), all = runs().map(exactRates), exact = all[state.case];
  const possible = range(0, outcomes.length - 1).filter((outcome) => state.counts[outcome] || all.some((rates) => rates[outcome]));
  byId("lamps").replaceChildren(...possible.map((outcome) => element(
    "div", { class: `lamp ${outcomeKind(outcome)}${state.lit === outcome ? " lit" : ""}` },
    element("span", {}, outcomes[outcome]), element("strong", {}, state.counts[outcome].toLocaleString("en")),
    // The exact mark waits for the first photon, so that there is something to predict.
    bar(state.counts[outcome] / (fired || 1), fired && !isHidden() ? exact[outcome] : null))));
  byId("counts").tBodies[0].replaceChildren(...outcomes.map((name, outcome) => tableRow(
    name, state.counts[outcome].toLocaleString("en"), fired ? percent(state.counts[outcome] / fired) : "–", isHidden() ? "?" : percent(exact[outcome]))));
}

function showNumbers() {
  showAmplitudes();
  showCounts();
}
