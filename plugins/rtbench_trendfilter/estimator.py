"""The two estimators: their settings, and the way from observations to an estimate."""

from typing import TYPE_CHECKING, Literal

import numpy as np

import rtbench
from rtbench import setting

if TYPE_CHECKING:
    from rtbench_trendfilter.problem import Fit, Problem
    from rtbench_trendfilter.selection import Solver


class TrendFilter(rtbench.Estimator):
    """Piecewise polynomial log Rt, by Poisson regression with an ℓ₁ penalty on its differences.

    It suits a retrospective look at a series with both calm stretches and sudden changes, since it places its knots
    where the data need them. It ignores reporting delays, its last piece is slow to follow a fresh change, and one
    penalty smooths small counts much more than large ones. Its bands are approximate.
    """

    name = "trendfilter"
    title = "Trend filtering, adapted"
    provenance = "adapted"
    family = "penalised likelihood"
    citation = (
        "Liu, Cai, Gustafson and McDonald (2024), PLOS Computational Biology, doi:10.1371/journal.pcbi.1012324. We "
        "follow its draft of 2023"
    )
    implementation = "Adapted from the paper"
    models = ("missing", "imports", "overdispersion")
    provides = ("intervals", "expected_cases")

    degree: int = setting(1, "Of each piece of log Rt: 0 for steps, 1 for lines, up to 3.", ge=0, le=3)
    penalty: float | None = setting(None, "λ. Chosen by cross-validation if not given.", ge=1e-12, le=1e30)
    rule: Literal["min", "one-se"] = setting(
        "min", "Take the penalty with the least held-out deviance, or the largest within one standard error of it."
    )
    folds: int = setting(5, "Folds of cross-validation.", ge=2, le=100)
    block_days: int = setting(7, "Days held out in a row. Whole weeks keep the fit from following weekdays.", ge=1)
    rescale: bool = setting(True, "Divide each held-out deviance by the dispersion around it.")

    def min_steps(self, step_days: int) -> int:
        return self.degree + 3

    def estimate(self, data: rtbench.Observations, rng: np.random.Generator) -> rtbench.Estimate:
        from rtbench_trendfilter.bands import band

        notes: list[str] = []
        problem = self._problem(data, notes)
        penalty = self._choose_penalty(problem, data.step_days, notes) if self.penalty is None else self.penalty
        fit = self._solve(problem, penalty)
        rt = band(problem, fit, len(data), np.array(rtbench.QUANTILE_LEVELS))
        # Without infection pressure, Rt has no meaning.
        quantiles = np.where(data.infection_pressure[:, None] > 0, rt.quantiles, np.nan)
        knots = problem.times[np.flatnonzero(fit.jumps) + problem.degree // 2 + 1]
        return rtbench.Estimate.from_quantiles(
            quantiles,
            expected_cases=rt.fitted * data.infection_pressure,
            mostly_prior=rt.is_vague,
            diagnostics={
                "penalty": penalty,
                "degree": problem.degree,
                "duality_gap": fit.gap,
                "knots": knots.astype(int).tolist(),
            },
            notes=notes,
        )

    def _solver(self) -> "Solver":
        from rtbench_trendfilter.path import native_path

        return native_path

    def _selection_solver(self) -> "Solver":
        return self._solver()

    def _problem(self, data: rtbench.Observations, notes: list[str]) -> "Problem":
        """The steps that have a likelihood, at the highest degree that they can determine."""
        from rtbench_trendfilter.problem import Problem

        steps = np.flatnonzero((data.infection_pressure > 0) & ~np.isnan(data.cases))
        for degree in range(self.degree, -1, -1):
            problem = Problem(data.cases[steps], data.infection_pressure[steps], steps.astype(float), degree)
            if problem.is_well_posed:
                if degree < self.degree:
                    notes.append(
                        f"Too few steps have cases to fit degree {self.degree}, so the fit has degree {degree}."
                    )
                return problem
        raise rtbench.EstimationError(
            f"{self.name} needs two counts that follow earlier cases, and one of them must be above 0."
        )

    def _choose_penalty(self, problem: "Problem", step_days: int, notes: list[str]) -> float:
        from rtbench_trendfilter.path import penalty_path
        from rtbench_trendfilter.selection import assign_folds, cross_validate

        penalties = penalty_path(problem)
        fold = assign_folds(len(problem), self.folds, round(self.block_days / step_days))
        validation = cross_validate(problem, penalties, self._selection_solver(), fold, self.rescale)
        if validation is None:
            notes.append("Too few steps have cases for cross-validation, so the fit is a single polynomial.")
            return float(penalties[0])
        unsolved = int(np.isinf(validation.score).sum())
        if unsolved == len(penalties):
            raise rtbench.EstimationError(f"{self.name} did not converge at any penalty. Try a lower degree.")
        if unsolved:
            notes.append(f"Cross-validation left out {unsolved} of {len(penalties)} penalties, which did not converge.")
        return validation.minimum if self.rule == "min" else validation.within_one_se

    def _solve(self, problem: "Problem", penalty: float) -> "Fit":
        from rtbench_trendfilter.problem import TOLERANCE

        (fit,) = self._solver()(problem, [penalty])
        if not fit.converged:
            raise rtbench.EstimationError(
                f"{self.name} did not converge at penalty {penalty:.6g}: its relative duality gap is {fit.gap:.2g}, "
                f"and must be at most {TOLERANCE:g}. Try a lower degree or another penalty."
            )
        return fit


class ConicTrendFilter(TrendFilter):
    """The same Poisson trend filter, solved through cvxpy.

    It gives the same answer as `trendfilter` and suits the same data, but takes longer. Use it as an independent check
    on the native solver.
    """

    name = "trendfilter-cvxpy"
    title = "Trend filtering, adapted, through cvxpy"
    provenance = "adapted"

    select_with: Literal["native", "cvxpy"] = setting(
        "native", "The solver for cross-validation. With cvxpy it is far slower. The final fit always uses cvxpy."
    )

    def _solver(self) -> "Solver":
        from rtbench_trendfilter.conic import conic_path

        return conic_path

    def _selection_solver(self) -> "Solver":
        return self._solver() if self.select_with == "cvxpy" else super()._solver()
