"""Kinds of data: the scenarios' tags, in a reader's words."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass

from rtbench.reporting.record import slug
from rtbench.scoring.ranking import INDEPENDENT, PAPER, REGIONS, SIGNALS, headline

# In the order shown: first what a reader can tell from their own data.
_KNOWN = {
    INDEPENDENT: ("Independent outbreaks", "Outbreaks that others designed, which we keep apart from tuning."),
    "survey": ("Against a survey", "Real counts, against an Rt worked out from a survey of prevalence."),
    "": ("All scenarios", "Each scenario has equal weight."),
    "clean": ("Clean daily counts", "Poisson counts, reported at once and in full."),
    "delay": ("Delayed reports", "Cases are reported some days after infection."),
    "overdispersion": ("Noisy counts", "Counts vary more than a Poisson distribution allows."),
    "low-counts": ("Few cases", "Counts are small, and often zero."),
    "weekly": ("Weekly totals", "Cases are counted by the week."),
    "weekday": ("Weekday effects", "Reports dip at weekends and on holidays."),
    "missing": ("Missing days", "Some counts are absent."),
    "truncation": ("Incomplete last days", "The latest counts are still filling in."),
    "revisions": ("Revised counts", "Counts change after they are first published."),
    "holidays": ("Holidays", "Reports pause on holidays."),
    "cadence": ("Irregular reports", "Reports come less often as time goes on."),
    "reporting-fault": ("Faults in reporting", "The faults that real surveillance files show."),
    SIGNALS: ("Several signals", "Admissions, deaths or wastewater are given beside the cases."),
    REGIONS: ("Several regions", "Regions of different sizes are given together, and each has its own true Rt."),
    "tests": ("Test counts known", "The number of tests is given beside the cases."),
    "ascertainment": ("Changing detection", "The share of infections that is found changes."),
    "imports": ("Imported cases", "Some cases were infected elsewhere."),
    "superspreading": ("Superspreading", "A few cases cause most infections."),
    "abrupt-change": ("Abrupt changes in Rt", "Rt jumps or bends sharply."),
    "misspecified": ("Wrong assumptions", "What the methods are told, or assume, is wrong on purpose."),
    "combined": ("Many faults at once", "Routine surveillance, with several faults together."),
    "depletion": ("Susceptibles run out", "Rt falls as immunity builds up."),
    "variant": ("A new variant", "A more transmissible variant takes over."),
    "unusual-curve": ("Unusual Rt curves", "Rt spikes, cycles or moves in a sawtooth."),
    "random-curve": ("Random Rt curves", "Each replicate has its own true Rt."),
    PAPER: ("The papers’ own scenarios", "Each was designed by the authors of one of the methods, and may favour it."),
}
# These say where a scenario came from or what it tests, which no reader can tell from their own data.
_NOT_TRAITS = {"", INDEPENDENT, PAPER, "survey", "combined", "misspecified", "random-curve", "unusual-curve"}
FORMS = ("weekly", SIGNALS, REGIONS, "tests")
"""The traits that change what a method is given, and so which methods can run. The first matters most."""


@dataclass(frozen=True)
class Kind:
    key: str
    """Its name in an address. That of the headline is empty, which no tag's is."""
    tag: str
    label: str
    description: str
    scenarios: tuple[str, ...]

    @property
    def is_trait(self) -> bool:
        """Whether a reader can say that their own data are of this kind."""
        return self.tag not in _NOT_TRAITS

    @property
    def meaning(self) -> str:
        """Its description, without what that says of this run's scenarios."""
        return _KNOWN.get(self.tag, ("", ""))[1]

    @property
    def page(self) -> str:
        """The path of its ranking within the site."""
        return f"rankings/{self.key}.html" if self.key else "ranking.html"


def kinds_of(tags: Mapping[str, Collection[str]], tuned_on: Collection[str] = ()) -> list[Kind]:
    """From each scenario's tags: the headline, and a kind for each tag. Each leaves out the papers' own if it can."""
    used = {"", *(tag for some in tags.values() for tag in some if tag.strip())}
    kinds = []
    for tag in [*(tag for tag in _KNOWN if tag in used), *sorted(used - set(_KNOWN))]:
        label, description = _KNOWN.get(tag, (tag[:1].upper() + tag[1:].replace("-", " "), ""))
        tagged = {name: some for name, some in tags.items() if not tag or tag in some}
        scenarios = headline(tagged, [PAPER]) if tag else headline(tagged)
        left_out = [tagged[name] for name in tagged if name not in scenarios]
        tuned = sum(name in tuned_on for name in scenarios)
        if left_out and not tag:
            label = "Our own scenarios" if tuned == len(scenarios) else "The main scenarios"
        if tuned:
            description += (
                f" We tuned our methods on {'' if tuned == len(scenarios) else f'{tuned} of '}these scenarios."
            )
        if papers := sum(PAPER in some for some in left_out):
            description += f" This leaves out {papers} from the methods’ own papers."
        if any({SIGNALS, REGIONS} & {*some} for some in left_out) and not tag:
            description += " Scenarios with several signals or regions are ranked apart."
        kinds.append(Kind(tag and slug(tag), tag, label, description.strip(), scenarios))
    return kinds
