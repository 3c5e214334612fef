// Filters, folding and sorting. Every figure is already in the page: this only shows, hides and reorders.
"use strict";

const forms = [...document.querySelectorAll("form.filters")];
const boxes = [...document.querySelectorAll(".picker input")];

function choices() {
  return Object.fromEntries(forms.flatMap((form) => [...new FormData(form)]));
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
    row.hidden = Boolean(kind) && !row.dataset.kinds.split(" ").includes(kind);
  }
  // A reader who has chosen a track stays on it from page to page.
  for (const link of document.querySelectorAll('a[href$=".html"], a[data-page]')) {
    link.dataset.page ??= link.getAttribute("href");
    const usual = document.querySelector("input[name=track]:checked").defaultChecked;
    link.href = usual ? link.dataset.page : `${link.dataset.page}?track=${track}`;
  }
}

function chooseFromAddress() {
  const asked = new URLSearchParams(location.search);
  for (const control of forms.flatMap((form) => [...form.querySelectorAll("input, select")])) {
    const value = asked.get(control.name);
    if (control.type === "radio") control.checked ||= control.value === value;
    else if ([...control.options].some((option) => option.value === value)) control.value = value;
  }
  const shown = asked.getAll("show");
  if (boxes.some((box) => shown.includes(box.value))) for (const box of boxes) box.checked = shown.includes(box.value);
}

function keepInAddress() {
  const query = new URLSearchParams(choices());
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

document.addEventListener("click", (event) => {
  const heading = event.target.closest(".sortable thead th");
  if (heading) sortBy(heading);
  if (event.target.matches(".fold")) fold(event.target);
});

if (forms.length) {
  chooseFromAddress();
  showChosen();
  document.addEventListener("change", () => {
    showChosen();
    keepInAddress();
  });
}
