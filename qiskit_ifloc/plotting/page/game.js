// The question to predict, and the match: rounds in which an object is hidden and must be named.
const FREE_RULES = { rounds: 5, photons: 50, penalty: 2, visibility: 1, isRevealing: false };
const predictions = new Map(), won = new Set(); // by level
const rules = () => level().game ?? FREE_RULES;

function showLesson() {
  const { game } = level(), chosen = predictions.get(state.level);
  byId("lesson").hidden = !game;
  if (!game) return;
  byId("name").textContent = `${state.level + 1}. ${game.name}`;
  byId("story").textContent = game.story;
  byId("question").replaceChildren(element("strong", {}, "Predict: "), game.question);
  byId("choices").replaceChildren(...game.choices.map((words, choice) => button([words], () => predict(choice))));
  byId("choices").hidden = chosen !== undefined;
  byId("reason").hidden = chosen === undefined;
  const isRight = chosen === game.answer, verdict = `${isRight ? "Right." : "Not quite."} The answer is “${game.choices[game.answer]}”.`;
  byId("reason").replaceChildren(element("strong", { class: isRight ? "good" : "bad" }, verdict), ` ${game.reason}`);
}

function predict(choice) {
  predictions.set(state.level, choice);
  showLesson();
  showCeiling();
  byId("reason").focus({ preventScroll: true });
}

// It would give away the answer to the question, so it waits for that.
function showCeiling() {
  const ceiling = level().game?.ceilings[state.setting];
  byId("ceiling").hidden = !ceiling || !predictions.has(state.level) || level().lights[state.light] !== rules().visibility;
  if (!ceiling) return;
  const terms = ceiling.false ? `a false report in ${percent(ceiling.false)} of the empty runs` : "no false reports";
  byId("ceiling").textContent = `One photon names the object unharmed in ${percent(ceiling.success)} of the runs that hold one. With `
    + `${plural(ceiling.uses, "use")} of the device${ceiling.isBudgeted ? ", this budget" : ""} and ${terms}, the certified best of any apparatus is ${percent(ceiling.bound)}.`;
}

function startMatch() {
  state.match = { played: [], score: 0, fired: 0, isOpen: false };
  state.light = level().lights.indexOf(rules().visibility);
  startRound();
}

function startRound() {
  Object.assign(state.match, { fired: 0, isOpen: true });
  state.case = drawLot(level().cases.map((each) => each.chance));
  showTable();
  say("Something is hidden, or nothing is. Fire until you know, and then name it. An absorption costs 1, "
    + `and a wrong answer ${rules().penalty}.`);
  byId("fire").focus({ preventScroll: true });
  byId("top").scrollIntoView({ block: "nearest" });
}

const photonsLeft = () => (state.match ? (isHidden() ? rules().photons - state.match.fired : 0) : Infinity);
const isMatchOver = () => state.match?.played.length === rules().rounds;
const tally = (costs) => sum(state.match.played.map((hidden) => costs[hidden]));

function scorePhoton(outcome) {
  if (!isHidden()) return;
  const isAbsorbed = outcomeKind(outcome) === "absorbed";
  state.match.fired += 1;
  state.match.score += Number(isAbsorbed);
  if (isAbsorbed && rules().isRevealing) return endRound("Boom!", "bad", "That costs 1, and shows the place.");
  if (!photonsLeft()) byId("said").append(" That was the last photon: name the object.");
  showMatch();
}

function guess(answer) {
  interrupt();
  if (!isHidden()) return;
  if (answer === state.case) return endRound("Right!", "good");
  state.match.score += rules().penalty;
  endRound("Wrong.", "bad", `That costs ${rules().penalty}.`);
}

function endRound(verdict, mood, cost = "") {
  state.match.isOpen = false;
  state.match.played.push(state.case);
  say(verdict, mood, `It was ${level().cases[state.case].name}. ${cost}`);
  if (isMatchOver()) endMatch();
  drawBench();
  drawLight(state.step);
  showNumbers();
  showMatch();
  byId("again").focus({ preventScroll: true });
}

function endMatch() {
  const { score } = state.match, { rival } = rules(), isWon = rival && score < tally(rival);
  const words = !rival ? `Your score is ${score}.` : isWon ? `You beat the classical rival, ${score} to ${tally(rival)}!`
    : `You scored ${score}, and the classical rival ${tally(rival)}. You need less to win.`;
  byId("said").append(" ", element("strong", { id: "verdict", class: isWon ? "good" : "" }, words));
  if (rival && !isWon && level().scenes.length > 1) {
    byId("said").append(` Par sets “${level().slider.name}” to ${level().slider.labels[rules().parSetting]}.`);
  }
  if (isWon) won.add(state.level);
  showLevels();
}

function showScore() {
  const { rival, par, penalty } = rules();
  const rows = [["You", state.match.score], ...(rival ? [["Classical rival", tally(rival)], ["Par", tally(par)]] : [])];
  const most = Math.max(rules().rounds, ...rows.map(([, score]) => score));
  byId("bars").replaceChildren(...rows.flatMap(([name, score]) => [
    element("span", {}, name), bar(score / most), element("strong", {}, name === "Par" ? score.toFixed(1) : `${score}`)]));
  byId("rules").textContent = `The score counts absorptions, and ${penalty} for each wrong answer, so less is better.` + (!rival ? ""
    : " The rival shoots classical particles at the same objects until it is sure. Par is the mean score on them of the best"
    + " possible player who keeps to one setting.");
}

function showMatch() {
  const { match } = state, isBetween = Boolean(match) && !isHidden();
  const shown = {
    cases: !match, round: match, score: match, guesses: isHidden(), fire: !isBetween, many: !isBetween, again: isBetween,
    onward: isMatchOver() && state.level + 1 < data.levels.length, stepper: !isMatchOver(),
  };
  for (const [id, isShown] of Object.entries(shown)) byId(id).hidden = !isShown;
  for (const id of ["fire", "many"]) byId(id).setAttribute("aria-disabled", !photonsLeft());
  byId("mode").textContent = match ? "Stop" : "Play for a score";
  byId("many").textContent = match ? "Keep firing" : "Fire 1,000";
  if (!match) return;
  const left = isHidden() ? ` · ${plural(photonsLeft(), "photon")} left` : "";
  byId("round").textContent = `Round ${match.played.length + Number(isHidden())} of ${rules().rounds} · score ${match.score}${left}`;
  byId("again").textContent = isMatchOver() ? "Play again" : "Next round";
  showScore();
}
