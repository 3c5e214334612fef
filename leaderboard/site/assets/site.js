// Filters and sorting. Every figure is already in the page: this only shows, hides and reorders.
"use strict";

const forms = [...document.querySelectorAll("form.filters")];

function choices() {
  return Object.fromEntries(forms.flatMap((form) => [...new FormData(form)]));
}

function showChosen() {
  const { track, kind } = choices();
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
}

function keepInAddress() {
  const query = new URLSearchParams(choices());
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

function sortBy(heading) {
  const body = heading.closest("table").tBodies[0];
  const direction = heading.getAttribute("aria-sort") === "ascending" ? -1 : 1;
  for (const other of heading.parentElement.cells) other.removeAttribute("aria-sort");
  heading.setAttribute("aria-sort", direction > 0 ? "ascending" : "descending");
  const keyed = [...body.rows].map((row) => [sortKey(row.cells[heading.cellIndex]), row]);
  keyed.sort(([a], [b]) => {
    if (a === null || b === null) return (a === null) - (b === null);
    if (typeof a === "number" && typeof b === "number") return direction * ((a > b) - (a < b));
    return direction * String(a).localeCompare(String(b), "en", { numeric: true });
  });
  body.append(...keyed.map(([, row]) => row));
}

document.addEventListener("click", (event) => {
  const heading = event.target.closest(".sortable thead th");
  if (heading) sortBy(heading);
});

if (forms.length) {
  chooseFromAddress();
  showChosen();
  document.addEventListener("change", () => {
    showChosen();
    keepInAddress();
  });
}
