// Shows two methods' figures from PAIRS, which head_to_head.py computes. Names go in as text, never as markup.
"use strict";

// [log ratio, low, high] of estimator a to estimator b, or null if they share no scenario.
function lookUp(pairs, a, b) {
  const [later, earlier] = [Math.max(a, b), Math.min(a, b)];
  const stored = earlier < 0 ? null : pairs[(later * (later - 1)) / 2 + earlier];
  if (!stored) return null;
  const [ratio, reach] = [(a > b ? 1 : -1) * stored[0], stored[1]];
  return (reach === undefined ? [ratio] : [ratio, ratio - reach, ratio + reach]).map((value) => value / 1000);
}

const asRatio = (log) => (Math.abs(log) < 6.9 ? Math.exp(log).toPrecision(3) : Math.exp(log).toExponential(1));
const undecided = ([ratio, low, high]) => (low <= 0 && high >= 0) || Math.abs(ratio) <= Math.log1p(NEGLIGIBLE);

function add(parent, tag, properties = {}) {
  return parent.appendChild(Object.assign(document.createElement(tag), properties));
}

function verdict(a, b, figures, results) {
  const [ratio, low, high] = figures;
  const interval = low === undefined ? "" : ` (95% interval ${asRatio(low)} to ${asRatio(high)})`;
  let finding = `${ratio < 0 ? a : b} is the more accurate.`;
  if (low === undefined) finding = "One replicate cannot tell two methods apart.";
  else if (undecided(figures)) finding = "The two cannot be told apart.";
  const wins = results.filter((result) => result.figures[0] < 0).length;
  const shared = `${results.length} shared scenario${results.length === 1 ? "" : "s"}`;
  return `${finding} The WIS of ${a} is ${asRatio(ratio)} times that of ${b}${interval}, and lower on ${wins} of ${shared}.`;
}

function drawResults(table, results, track) {
  const reach = 1.08 * Math.max(Math.log(2), ...results.flatMap((result) => result.figures.map(Math.abs)));
  const at = (log) => 50 + (50 * log) / reach;
  const scale = table.tHead.querySelector(".forest div");
  const round = [1000, 100, 30, 10, 5, 3, 2].find((ratio) => Math.log(ratio) < reach);
  scale.replaceChildren();
  for (const [textContent, ratio] of [[`1/${round}`, 1 / round], ["1", 1], [round, round]]) {
    add(scale, "span", { textContent }).style.left = `${at(Math.log(ratio))}%`;
  }
  for (const heading of table.tHead.rows[0].cells) heading.removeAttribute("aria-sort");
  table.tBodies[0].replaceChildren();
  for (const { name, page, figures } of results) {
    const [ratio, low, high] = figures;
    const row = add(table.tBodies[0], "tr");
    add(add(row, "th", { scope: "row", className: "name" }), "a", { href: `${page}?track=${track}`, textContent: name });
    const cell = add(row, "td", { className: "skill", textContent: `${asRatio(ratio)} ` });
    const plot = add(add(row, "td", { className: "forest", ariaHidden: "true" }), "div");
    if (low !== undefined) {
      add(cell, "small", { textContent: `${asRatio(low)}–${asRatio(high)}` });
      Object.assign(add(plot, "i").style, { left: `${at(low)}%`, right: `${100 - at(high)}%` });
    }
    add(plot, "b", { className: undecided(figures) ? "hollow" : "" }).style.left = `${at(ratio)}%`;
  }
}

function showPair() {
  const { track, kind, a, b } = choices();
  const { estimators, kinds, scenarios } = PAIRS[track];
  const chosen = kinds.find((one) => one.key === kind);
  const figuresIn = ({ pairs }) => (a === b ? null : lookUp(pairs, estimators.indexOf(a), estimators.indexOf(b)));
  const [table, text, overall] = [document.getElementById("duel"), document.getElementById("verdict"), figuresIn(chosen)];
  table.hidden = !overall;
  if (!overall) {
    text.textContent = a === b ? "Choose two different methods." : "These two share no scenario of this kind.";
    return;
  }
  const results = scenarios
    .filter((scenario) => chosen.scenarios.includes(scenario.name))
    .map((scenario) => ({ ...scenario, figures: figuresIn(scenario) }))
    .filter((result) => result.figures)
    .sort((x, y) => x.figures[0] - y.figures[0]);
  text.textContent = verdict(a, b, overall, results);
  drawResults(table, results, track);
}

showPair();
document.addEventListener("change", showPair);
