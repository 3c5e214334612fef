// Shows two methods' figures from PAIRS, which head_to_head.py computes. Names go in as text, never as markup.
"use strict";

// The log ratio of estimator a to estimator b, the ends of any interval worth showing, and whether the two can be told
// apart. It is null if they share no scenario.
function lookUp(pairs, a, b) {
  const [later, earlier] = [Math.max(a, b), Math.min(a, b)];
  const stored = earlier < 0 ? null : pairs[(later * (later - 1)) / 2 + earlier];
  if (!stored) return null;
  const [ratio, reach] = [((a > b ? 1 : -1) * stored[0]) / 1000, stored[1] / 1000];
  const tooFew = 2 * reach > Math.log(WIDEST_INTERVAL);
  const resampled = stored.length > 1;
  return { ratio, ends: resampled && !tooFew ? [ratio - reach, ratio + reach] : [], tooFew, resampled, toldApart: stored[2] === 1 };
}

const asRatio = (log) => (Math.abs(log) < 6.9 ? Math.exp(log).toPrecision(3) : Math.exp(log).toExponential(1));

function verdict(a, b, figures, results) {
  const { ratio, ends, tooFew, resampled, toldApart } = figures;
  let interval = ends.length ? ` (95% interval ${ends.map(asRatio).join(" to ")})` : "";
  if (tooFew) interval = " (too few to tell how far off that may be)";
  let finding = `${ratio < 0 ? a : b} is the more accurate.`;
  if (!resampled) finding = "One replicate cannot tell two methods apart.";
  else if (!toldApart) finding = "The two cannot be told apart.";
  const wins = results.filter((result) => result.figures.ratio < 0).length;
  const shared = `${results.length} shared scenario${results.length === 1 ? "" : "s"}`;
  return `${finding} The ${MEASURE} of ${a} is ${asRatio(ratio)} times that of ${b}${interval}, and lower on ${wins} of ${shared}.`;
}

function drawResults(table, results) {
  const logs = results.flatMap(({ figures }) => (figures ? [figures.ratio, ...figures.ends] : []));
  const reach = 1.08 * Math.max(Math.log(2), ...logs.map(Math.abs));
  const at = (log) => `${50 + (50 * log) / reach}%`;
  const scale = table.tHead.querySelector(".forest div");
  const round = [1000, 100, 30, 10, 5, 3, 2].find((ratio) => Math.log(ratio) < reach);
  scale.replaceChildren();
  for (const [textContent, ratio] of [[`1/${round}`, 1 / round], ["1", 1], [round, round]]) {
    add(scale, "span", { textContent }).style.left = at(Math.log(ratio));
  }
  for (const heading of table.tHead.rows[0].cells) heading.removeAttribute("aria-sort");
  table.tBodies[0].replaceChildren();
  for (const { name, page, figures } of results) {
    const row = add(table.tBodies[0], "tr");
    add(add(row, "th", { scope: "row", className: "name" }), "a", { href: page, textContent: name });
    if (!figures) {
      add(add(row, "td", { className: "skill", colSpan: 2 }), "small", { textContent: "They were not both run on it" });
      continue;
    }
    const { ratio, ends: [low, high] } = figures;
    const cell = add(row, "td", { className: "skill", textContent: `${asRatio(ratio)} ` });
    const plot = add(row, "td", { className: figures.toldApart ? "forest" : "forest hollow", ariaHidden: "true" });
    plot.style.setProperty("--at", at(ratio));
    if (figures.tooFew) add(cell, "small", { textContent: "too few to tell" });
    if (low !== undefined) {
      add(cell, "small", { textContent: `${asRatio(low)}–${asRatio(high)}` });
      plot.style.setProperty("--low", at(low));
      plot.style.setProperty("--high", at(high));
    }
  }
}

function showPair() {
  const { track, kind, a, b } = choices();
  const { estimators, kinds, scenarios } = PAIRS[track];
  const figuresIn = (one, labels = one.estimators ?? estimators) => (a === b ? null : lookUp(one.pairs, labels.indexOf(a), labels.indexOf(b)));
  const withFigures = (one) => ({ ...one, figures: figuresIn(one) });
  const [table, real, text] = ["duel", "real-duel", "verdict"].map((id) => document.getElementById(id));
  if (real) {
    real.hidden = a === b;
    drawResults(real, REAL.filter((body) => (body.track ?? track) === track).map(withFigures));
  }
  const view = kinds.find((one) => one.key === kind);
  const overall = figuresIn(view);
  document.getElementById("duel-title").textContent = view.label;
  table.hidden = !overall;
  if (!overall) {
    text.textContent = a === b ? "Choose two different methods." : "These two share no scenario of this kind.";
    return;
  }
  const results = scenarios
    .filter((scenario) => view.scenarios.includes(scenario.name))
    .map(withFigures)
    .filter((result) => result.figures)
    .sort((x, y) => x.figures.ratio - y.figures.ratio);
  text.textContent = verdict(a, b, overall, results);
  drawResults(table, results);
}

showPair();
document.addEventListener("change", showPair);
