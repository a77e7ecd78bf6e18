"""The numbers of the standard formula, and how losses add up to an SCR."""

import datetime
from collections.abc import Mapping

import numpy as np
from attrs import frozen

from lifemodel.codegen.expr import Floats

LAPSE_RISKS = ("lapse up", "lapse down", "mass lapse")
HEALTH_RISKS = ("mortality", "longevity", "disability", "expense", "revision", *LAPSE_RISKS)
RISKS = (*HEALTH_RISKS, "catastrophe")
MODULES = {"life": RISKS, "health": HEALTH_RISKS}


@frozen(kw_only=True, cache_hash=True)
class Rules:
    """One set of tables/regulation/solvency.toml, which says what each number is."""

    name: str
    in_force_from: datetime.date
    mortality: float
    longevity: float
    disability_first_year: float
    disability_later: float
    recovery: float
    expenses: float
    inflation_points: float
    revision: float
    lapse_up: float
    lapse_down: float
    lapse_down_most_points: float
    mass_lapse: float
    mass_lapse_group_pensions: float
    catastrophe_points: float
    health_revision: float
    health_recovery_threshold: float
    health_persistency: float
    correlations: tuple[tuple[str, tuple[float, ...]], ...]  # each risk, and its correlations with those before it
    life_with_health: float
    cost_of_capital: float
    decay: float
    decay_floor: float
    interest_rules: str
    interest_years: tuple[float, ...]
    interest_up: tuple[float, ...]
    interest_down: tuple[float, ...]
    interest_least_rise: float

    def module_scr(self, losses: Mapping[str, Floats]) -> Floats:
        """From each risk's loss, year by year. Lapse risk is the largest of its three, and a missing risk is nil."""
        lapse = np.max([losses[risk] for risk in LAPSE_RISKS], axis=0)
        by_risk = {**losses, "lapse": lapse}
        amounts = [by_risk.get(risk, np.zeros_like(lapse)) for risk, _ in self.correlations]
        square = np.zeros_like(lapse)
        for amount, (_, correlations) in zip(amounts, self.correlations, strict=True):
            square += amount**2
            for earlier, correlation in zip(amounts, correlations, strict=False):
                square += 2 * correlation * amount * earlier
        return np.asarray(np.sqrt(square))

    def scr(self, life: Floats, health: Floats) -> Floats:
        return np.asarray(np.sqrt(life**2 + health**2 + 2 * self.life_with_health * life * health))

    def weights(self, years: Floats) -> Floats:
        """What multiplies the SCR of each future year in the risk margin."""
        return np.asarray(np.maximum(self.decay**years, self.decay_floor))
