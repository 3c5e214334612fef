// Filters, folding, sorting and copying. Every figure is already in the page: this only shows, hides and reorders.
"use strict";

const forms = [...document.querySelectorAll("form.filters")];
const boxes = [...document.querySelectorAll(".picker input")];
const controls = forms.flatMap((form) => [...form.querySelectorAll("input, select")]);

// Every name and value, since a name may have several.
function chosen() {
  return new URLSearchParams(forms.flatMap((form) => [...new FormData(form)]));
}

function choices() {
  return Object.fromEntries(chosen());
}

function add(parent, tag, properties = {}) {
  return parent.appendChild(Object.assign(document.createElement(tag), properties));
}

// Screen readers say this aloud.
function announce(words) {
  document.getElementById("status").textContent = words;
}

function picked() {
  return boxes.filter((box) => box.checked).map((box) => box.value);
}

function showChosen() {
  const { track, kind } = choices();
  const drawn = picked();
  for (const figure of document.querySelectorAll("[data-entry]")) figure.hidden = !drawn.includes(figure.dataset.entry);
  for (const part of document.querySelectorAll("[data-track]")) {
    part.hidden = part.dataset.track !== track || (part.dataset.kind ?? kind) !== kind;
  }
  for (const row of document.querySelectorAll("[data-kinds]")) {
    row.hidden = !row.dataset.kinds.split(",").slice(0, -1).includes(kind);
  }
  keepTrackInLinks();
}

// A reader who has chosen a track stays on it from page to page.
function keepTrackInLinks() {
  const { value: track, defaultChecked: usual } = document.querySelector("input[name=track]:checked");
  for (const link of document.querySelectorAll('a[href$=".html"], a[data-page]')) {
    link.dataset.page ??= link.getAttribute("href");
    link.href = usual ? link.dataset.page : `${link.dataset.page}?track=${track}`;
  }
}

function chooseFromAddress() {
  const asked = new URLSearchParams(location.search);
  for (const control of controls) {
    const value = asked.get(control.name);
    if (control.type === "radio") control.checked ||= control.value === value;
    else if (control.type === "checkbox") control.checked = asked.getAll(control.name).includes(control.value);
    else if ([...control.options].some((option) => option.value === value)) control.value = value;
  }
  const shown = asked.getAll("show");
  if (boxes.some((box) => shown.includes(box.value))) for (const box of boxes) box.checked = shown.includes(box.value);
}

function keepInAddress() {
  const query = chosen();
  if (boxes.some((box) => box.checked !== box.defaultChecked)) for (const label of picked()) query.append("show", label);
  try {
    history.replaceState(null, "", `?${query}${location.hash}`);
  } catch {
    // Some browsers refuse this on a file:// address. The page works without it.
  }
}

// A number, text, or null for a cell that has no value.
function sortKey(cell) {
  const text = cell.dataset.value ?? cell.textContent.trim();
  if (text === "–") return null;
  const number = parseFloat(text.replace(/^(-?)inf$/, "$1Infinity"));
  return cell.matches("th") || Number.isNaN(number) ? text : number;
}

// The rows that are folded under a method's row.
function variantsOf(row) {
  const next = row.nextElementSibling;
  return next?.matches(".variant") ? [next, ...variantsOf(next)] : [];
}

function fold(button) {
  const open = button.getAttribute("aria-expanded") !== "true";
  button.setAttribute("aria-expanded", open);
  for (const row of variantsOf(button.closest("tr"))) row.hidden = !open;
}

function sortBy(heading) {
  const body = heading.closest("table").tBodies[0];
  const direction = heading.getAttribute("aria-sort") === "ascending" ? -1 : 1;
  for (const other of heading.parentElement.cells) other.removeAttribute("aria-sort");
  heading.setAttribute("aria-sort", direction > 0 ? "ascending" : "descending");
  const keyed = [...body.rows]
    .filter((row) => !row.matches(".variant"))
    .map((row) => [sortKey(row.cells[heading.cellIndex]), [row, ...variantsOf(row)]]);
  keyed.sort(([a], [b]) => {
    if (a === null || b === null) return (a === null) - (b === null);
    if (typeof a === "number" && typeof b === "number") return direction * ((a > b) - (a < b));
    return direction * String(a).localeCompare(String(b), "en", { numeric: true });
  });
  body.append(...keyed.flatMap(([, rows]) => rows));
}

function addCopyButtons(within) {
  for (const command of within.querySelectorAll(".command")) {
    const ariaLabel = command.matches(".file") ? "Copy the file" : "Copy the command";
    add(command, "button", { type: "button", className: "copy", textContent: "Copy", ariaLabel });
  }
}

async function copy(button) {
  const text = button.previousElementSibling;
  let copied = true;
  try {
    await navigator.clipboard.writeText(text.textContent);
  } catch {
    // A page that is served without https has no clipboard, and a browser may refuse it.
    getSelection().selectAllChildren(text);
    copied = document.execCommand("copy");
  }
  button.textContent = copied ? "Copied" : "Selected";
  announce(copied ? "Copied." : "It is selected. Copy it with your keyboard.");
  button.addEventListener("blur", () => {
    button.textContent = "Copy";
    announce("");
  }, { once: true });
}

addCopyButtons(document);

document.addEventListener("click", (event) => {
  const heading = event.target.closest(".sortable thead th");
  if (heading) sortBy(heading);
  if (event.target.matches(".fold")) fold(event.target);
  if (event.target.matches(".copy")) copy(event.target);
});

if (forms.length) {
  chooseFromAddress();
  showChosen();
  document.addEventListener("change", () => {
    showChosen();
    keepInAddress();
  });
}
