"""Write estimators.md from the estimators' own declarations: `python docs/generate.py`."""

import re
from pathlib import Path
from typing import Any

from rtbench.core.estimator import PROVENANCES
from rtbench.registry import load_registry
from rtbench.registry.declarations import describe_estimator

PAGE = Path(__file__).with_name("estimators.md")
_INTRODUCTION = """\
# Estimators

<!-- Written by docs/generate.py from each estimator's declaration. Change the declaration, then run it. -->

Give settings after the name: `--estimator epiestim:window=14,prior_mean=2`. Join a list's items with `+`, and put
parentheses around a value that has commas. `rtbench list NAME` prints the same as this page, and each family
has a page that describes its model and where it departs from its paper:
[EpiEstim](methods/epiestim.md), [EpiFilter](methods/epifilter.md), [SEPIAR](methods/sepiar.md),
[cases and tests](methods/gamma-tests.md), [trend filtering](methods/trend-filtering.md), [splines](methods/spline.md),
[the Gaussian process](methods/gaussian-process.md), [classical methods](methods/classical.md),
[latent renewal](methods/latent-renewal.md) and [the authors' packages](methods/packages.md).
"""


def _row(*cells: str) -> str:
    return "| " + " | ".join(cell.replace("|", r"\|") for cell in cells) + " |"


def _section(one: dict[str, Any]) -> list[str]:
    cited = re.sub(r"doi:([^\s;]*\w)", r"[\g<0>](https://doi.org/\1)", one["citation"])
    credit = [f"{text.rstrip('.')}." for text in (cited, one["implementation"]) if text]
    lines = [
        f"## {one['name']}",
        "",
        f"**{one['title']}** ({PROVENANCES[one['provenance']]}).",
        one["summary"],
        "",
        one["details"],
        "",
        " ".join(credit),
        "",
    ]
    if one["settings"]:
        rows = (_row(f"`{item['name']}`", f"`{item['default']}`", item["description"]) for item in one["settings"])
        lines += [_row("setting", "default", "meaning"), "|---|---|---|", *rows, ""]
    return lines


def page() -> str:
    registry = load_registry()
    bundled = [kind for kind in registry.estimators.values() if registry.plugin_of[kind].version.startswith("rtbench ")]
    entries = sorted(map(describe_estimator, bundled), key=lambda one: one["name"])
    lines = [_INTRODUCTION, _row("estimator", "title", "provenance", "family", "models", "provides"), "|---" * 6 + "|"]
    for one in entries:
        link = f"[`{one['name']}`](#{one['name']})"
        words = (", ".join(one[key]) for key in ("models", "provides"))
        lines.append(_row(link, one["title"], one["provenance"], one["family"], *words))
    lines += ["", 'The words under "models" are explained in [Terms](terms.md#what-an-estimator-models).']
    lines += ["", "Provenance says whose an estimator is:", ""]
    lines += [f"- `{key}`: {text}." for key, text in PROVENANCES.items()]
    return "\n".join([*lines, "", *(line for one in entries for line in _section(one))])


if __name__ == "__main__":
    PAGE.write_text(page(), encoding="utf-8")
