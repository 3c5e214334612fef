// Shows the one of ANSWERS that best fits what the reader ticked. chooser.py says which there are.
"use strict";

const list = (words, type) => new Intl.ListFormat("en-GB", { type }).format(words);
const boxOf = (trait) => controls.find((control) => control.name === "kind" && control.value === trait);
const named = (trait) => `“${boxOf(trait).parentElement.textContent.trim()}”`;
const unasked = (answer, ticked) => answer.traits.filter((trait) => !ticked.includes(trait));
const otherForms = (answer, ticked) => unasked(answer, ticked).filter((trait) => FORMS.includes(trait));

// Higher is better, and each number outweighs those after it: no data that the reader lacks, then each form of data that
// they have, then as many of their traits as possible.
function fit(answer, ticked) {
  const shared = answer.traits.filter((trait) => ticked.includes(trait));
  return [-otherForms(answer, ticked).length, ...FORMS.map((form) => Number(shared.includes(form))), shared.length];
}

// The answers come broadest first, and the first of equals is kept.
function bestFit(answers, ticked) {
  const gain = (next, best) => fit(next, ticked).map((score, i) => score - fit(best, ticked)[i]).find(Boolean);
  return answers.reduce((best, next) => (gain(next, best) > 0 ? next : best));
}

// What the reader must know if the answer's scenarios are not just what they ticked.
function explain(note, answer, ticked, { answers, places }) {
  const missing = ticked.filter((trait) => !answer.traits.includes(trait));
  const kept = ticked.filter((trait) => answer.traits.includes(trait));
  note.replaceChildren();
  if (missing.length) {
    const exact = answers.find((other) => ticked.every((trait) => other.traits.includes(trait)));
    const without = exact ? `, unless also with ${list(otherForms(exact, ticked).map(named))}` : "";
    add(note, "b", { textContent: `No scenario is marked with all that you ticked${without}.` });
    const rest = kept.length ? `the nearest, which are marked ${list(kept.map(named))} but not` : "scenarios that were not chosen for";
    note.append(` This answer rests on ${rest} ${list(missing.map(named), "disjunction")}. `);
  }
  for (const trait of missing) {
    const place = places[answer.best][trait];
    note.append("On ");
    add(note, "a", { href: `rankings/${trait}.html`, textContent: named(trait) });
    note.append(` by itself, this method has ${place ? `rank ${place}` : "no rank"}. `);
  }
  const others = otherForms(answer, ticked);
  if (others.length) note.append(`The scenarios also have ${list(others.map(named))}, which you did not tick.`);
  note.hidden = !note.hasChildNodes();
}

function showAnswer() {
  const [onTrack, ticked] = [ANSWERS[choices().track], chosen().getAll("kind")];
  const [card, note] = ["answer", "fit"].map((id) => document.getElementById(id));
  if (!onTrack.answers.length) {
    card.textContent = "No scenario was scored on this track.";
    note.hidden = true;
    return card.textContent;
  }
  const answer = bestFit(onTrack.answers, ticked);
  // The site's templates made this, with all of others' text escaped.
  card.innerHTML = answer.html;
  // A reader whose reports are delayed needs the command with a delay, even if these scenarios have none.
  const delayed = card.querySelector("template");
  if (delayed && ticked.includes("delay")) card.querySelector(".command").replaceWith(delayed.content);
  explain(note, answer, ticked, onTrack);
  const [evidence, also] = [card.querySelector(".basis"), unasked(answer, ticked).filter((trait) => !FORMS.includes(trait))];
  if (ticked.length && note.hidden) evidence.append(" Each has all that you ticked.");
  if (also.length) evidence.append(` Each also has ${list(also.map(named))}.`);
  addCopyButtons(card);
  keepTrackInLinks();
  return `${note.textContent} The answer is ${card.querySelector(".best").textContent}.`;
}

showAnswer();
document.addEventListener("change", () => announce(showAnswer()));
