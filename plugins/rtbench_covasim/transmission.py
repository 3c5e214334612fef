"""Covasim as the `[transmission]` part of a scenario."""

from collections.abc import Iterable, Mapping
from importlib import metadata
from itertools import pairwise
from typing import Annotated, Any, Literal, Self

import numpy as np
from pydantic import AfterValidator, NonNegativeFloat, model_validator

from rtbench import Distribution, InputError, Outbreak, Transmission, setting
from rtbench_covasim.keeping import Arrays, kept
from rtbench_covasim.truth import REACH, Floats, Infections, generation_weights, reproduction_number

LAYERS = {"h": "households", "s": "schools", "w": "workplaces", "c": "community"}
# By then nearly all who will be diagnosed have been.
_FOLLOW_UP = 21
_TO_SEVERE = ("exp2inf", "inf2sym", "sym2sev")
EVENTS = {"admissions": ("new_severe", _TO_SEVERE), "deaths": ("new_deaths", (*_TO_SEVERE, "sev2crit", "crit2die"))}
"""For a scenario's other signals: Covasim's daily result, and its durations that lead there from infection."""


def _rising(changes: tuple[tuple[int, float], ...]) -> tuple[tuple[int, float], ...]:
    if any(later[0] <= earlier[0] for earlier, later in pairwise(changes)):
        raise ValueError("give [day, value] pairs, with rising days")
    return changes


Changes = Annotated[tuple[tuple[int, NonNegativeFloat], ...], AfterValidator(_rising)]


def _by_day(changes: Changes, before: float, days: int) -> Floats:
    values = np.full(days, before)
    for day, value in changes:
        values[max(day, 0) :] = value
    return values


class Covasim(Transmission):
    """Covasim's people, in households, schools, workplaces and the community. Cases are diagnoses.

    The curve is not Rt but a factor on all transmission, where 1 is Covasim's default. It needs the extra `covasim`.
    Another signal can count the `events` called `admissions`, which are its severe cases, or `deaths`.
    """

    name = "covasim"
    version: str = setting("4.0.1", "The version of Covasim that must be installed, since another gives other series.")
    population: int = setting(40_000, "People. The time to simulate grows with it.", ge=1000, le=10**7)
    initial: int = setting(200, "People who are infected on day 0.", ge=1)
    households: Changes = setting((), "[day, factor] pairs: from that day, a factor on transmission at home.")
    schools: Changes = setting((), "The same for schools. 0 closes them.")
    workplaces: Changes = setting((), "The same for workplaces.")
    community: Changes = setting((), "The same for all other contacts.")
    testing: float = setting(0.15, "The daily chance that someone with symptoms is tested.", gt=0, le=1)
    tests: Changes = setting(
        (),
        "In place of `testing`, [day, tests] pairs: from that day, so many tests a day, which go first to people "
        "with symptoms. Estimators are told them.",
    )
    traced: float = setting(0.0, "The share of a case's contacts that is quarantined two days later.", ge=0, le=1)
    tracing_day: int = setting(0, "The day on which tracing begins.", ge=0)
    variant: Literal["alpha", "beta", "gamma", "delta"] | None = setting(
        None, "One of Covasim's variants. With one, immunity is partial and wanes; without, it is for life."
    )
    variant_day: int = setting(0, "The day on which 20 people bring the variant in.", ge=0)

    @model_validator(mode="after")
    def _initial_fits(self) -> Self:
        if self.initial >= self.population:
            raise ValueError("initial must be less than population")
        return self

    def named_days(self) -> Mapping[str, Iterable[float]]:
        changes = {key: [day for day, _ in getattr(self, key)] for key in (*LAYERS.values(), "tests")}
        return {**changes, "tracing_day": [self.tracing_day], "variant_day": [self.variant_day]}

    def unavailable(self) -> str | None:
        try:
            installed = metadata.version("covasim")
        except metadata.PackageNotFoundError:
            return (
                f"Covasim is not installed. Install rtbench's extra `covasim`, or: pip install covasim=={self.version}"
            )
        if installed != self.version:
            return f"Covasim {installed} is installed, not {self.version}. Run: pip install covasim=={self.version}"
        return None

    def stand_in(self, days: int) -> Outbreak:
        ones, lag = np.ones(days), Distribution.from_table([0, 1])
        events = dict.fromkeys(EVENTS, (ones, lag))
        return Outbreak(ones, ones, ones, lag, delay=lag, tests=ones if self.tests else None, events=events)

    def simulate(self, rt: Floats, rng: np.random.Generator) -> Outbreak:
        from rtbench_covasim.isolation import with_covasim

        # Run on past the end, so that the last days' truth is smoothed from both sides.
        days, span = len(rt), len(rt) + REACH
        factors = np.array([_by_day(getattr(self, layer), 1.0, span) for layer in LAYERS.values()])
        contact = np.pad(rt, (0, REACH), mode="edge") * factors
        seed = int(rng.integers(2**31))
        inputs = (self.model_dump_json(), contact.tolist(), seed)
        run = kept(inputs, lambda: with_covasim(lambda covasim: self._run(covasim, contact, seed)))
        infections, (diagnosed, infected) = Infections(*run["infections"]), run["diagnoses"]
        followed = (diagnosed - infected)[infected < span - _FOLLOW_UP]
        if not followed.size or not infections.age.any():
            raise InputError("Covasim had too few cases to measure their delays. Raise initial, days or the curve.")
        true_rt = reproduction_number(infections, contact)
        return Outbreak(
            true_rt[:days],
            np.bincount(infections.day, minlength=span)[:days].astype(float),
            np.bincount(diagnosed, minlength=span)[:days].astype(float),
            Distribution.from_table(generation_weights(infections, true_rt)),
            delay=Distribution.from_table(np.bincount(followed)),
            tests=np.rint(_by_day(self.tests, 0.0, days)) if self.tests else None,
            events={name: (run[name][:days], Distribution.parse(str(run[f"{name}_delay"]))) for name in EVENTS},
        )

    def _run(self, cv: Any, contact: Floats, seed: int) -> Arrays:
        """The infections, two rows with the day of each diagnosis and the day of its infection, and the events."""
        diagnoses: list[tuple[int, int]] = []

        def note_diagnoses(sim: Any) -> None:
            today = np.asarray(sim.people.date_diagnosed) == sim.ti
            diagnoses.extend((sim.ti, int(day)) for day in np.asarray(sim.people.date_exposed)[today])

        sim = cv.Sim(
            pop_type="hybrid",
            pop_size=self.population,
            pop_infected=self.initial,
            n_days=contact.shape[1] - 1,
            rand_seed=seed,
            verbose=0,
            use_waning=self.variant is not None,
            variants=[cv.variant(self.variant, days=self.variant_day, n_imports=20)] if self.variant else [],
            interventions=self._interventions(cv, contact),
            analyzers=[note_diagnoses],
        )
        sim.run()
        days = np.array(diagnoses, dtype=np.int64).reshape(-1, 2).T
        return {"infections": np.array(_infections(sim.people.infection_log)), "diagnoses": days, **_events(sim)}

    def _interventions(self, cv: Any, contact: Floats) -> list[Any]:
        days = contact.shape[1]
        chosen = [
            cv.change_beta(np.arange(days), row, layers=key, name=f"contact_{key}")
            for key, row in zip(LAYERS, contact, strict=True)
        ]
        chosen += [cv.test_num(np.rint(_by_day(self.tests, 0.0, days))) if self.tests else cv.test_prob(self.testing)]
        if self.traced:
            chosen += [cv.contact_tracing(trace_probs=self.traced, trace_time=2, start_day=self.tracing_day)]
        return chosen


def _events(sim: Any) -> Arrays:
    """Each event's daily counts, and the text of its delay.

    Each of Covasim's durations is log-normal, with the mean `par1` and the standard deviation `par2`.
    """
    stages = {key: "lognormal:mean={par1},sd={par2}".format(**one) for key, one in sim["dur"].items()}
    counts = {name: np.array(sim.results[result], dtype=float) for name, (result, _) in EVENTS.items()}
    delays = {f"{name}_delay": np.array("+".join(stages[key] for key in keys)) for name, (_, keys) in EVENTS.items()}
    return counts | delays


def _infections(log: list[dict[str, Any]]) -> Infections:
    """From Covasim's log. Of an infector who was infected twice, the latest infection counts."""
    infected_on: dict[int, int] = {}
    rows = []
    for entry in sorted(log, key=lambda entry: entry["date"]):
        day, source = int(entry["date"]), entry["source"]
        rows.append(
            (day, 0, 0) if source is None else (day, day - infected_on[source], [*LAYERS].index(entry["layer"]))
        )
        infected_on[entry["target"]] = day
    return Infections(*np.array(rows).T)
