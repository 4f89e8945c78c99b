"""The shapes that a service time or a switching time may take."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from fitq.errors import InputError, listed, unknown
from fitq.models import checks
from fitq.numerics.arrays import Complexes, Floats

# Each family's ways of being given: one of these sets of keys.
_FORMS: dict[str, list[tuple[str, ...]]] = {
    "exponential": [()],
    "deterministic": [()],
    "erlang": [("shape",)],
    "gamma": [("shape",), ("cv",)],
    "hyperexponential": [("cv",), ("probabilities", "means")],
    "lognormal": [("cv",), ("sigma",)],
    "empirical": [("values",)],
    "quantiles": [("probabilities", "values")],
}
# Past these a time is fixed in all but name, or its mean rests on draws that no run would see.
_LIMITS = {"cv": (0.001, 100.0), "shape": (1e-4, 1e12), "sigma": (0.0005, 3.1)}


@dataclass(frozen=True)
class Distribution:
    """The shape of a time, scaled to a mean of 1. A model's rates give the scale.

    Users give a name, or a dict such as ``{"name": "erlang", "shape": 3}``.

    >>> Distribution.parse("service", {"name": "gamma", "cv": 0.5}).second_moment
    1.25
    """

    name: str = "exponential"
    shape: float = 1.0  # gamma's shape, or the lognormal's sigma
    probabilities: tuple[float, ...] = ()  # of the hyperexponential's phases, or of the quantiles
    values: tuple[float, ...] = ()  # the phases' means, the empirical sample, or the quantiles

    @classmethod
    def parse(cls, argument: str, given: Any) -> "Distribution":
        """The distribution that a user gave as `argument`."""
        if isinstance(given, cls):
            return given
        options = dict(given) if isinstance(given, Mapping) else {"name": given}
        name = options.pop("name", None)
        if not isinstance(name, str):
            raise InputError(
                f"{argument} is not a distribution: give one of {listed(_FORMS)}, "
                "by name or as a dict such as {'name': 'erlang', 'shape': 3}."
            )
        if name not in _FORMS:
            raise unknown(f"{argument} distribution", name, _FORMS)
        if not any(set(form) == set(options) for form in _FORMS[name]):
            forms = (
                "{" + ", ".join([f"'name': '{name}'", *(f"'{key}': …" for key in form)]) + "}"
                for form in _FORMS[name]
            )
            raise InputError(
                f"{argument} is {name} with {listed(options) or 'no parameters'}: "
                f"write {' or '.join(forms)}."
            )
        if name == "quantiles":
            return cls._of_quantiles(argument, options["probabilities"], options["values"])
        if "values" in options:
            sample = checks.numbers(f"{argument} values", options["values"])
            checks.number(f"The mean of the {argument} values", np.mean(sample), positive=True)
            return cls(name, values=sample)
        if "means" in options:
            return cls._mixture(argument, options["probabilities"], options["means"])
        if not options:
            return cls(name)
        [(key, value)] = options.items()
        return cls._of_one_number(f"{argument} {key}", name, key, value)

    @classmethod
    def _of_one_number(cls, label: str, name: str, key: str, given: Any) -> "Distribution":
        if name == "erlang":
            return cls(name, checks.count(label, given))
        value = checks.number(label, given, positive=True)
        least, most = _LIMITS[key]
        if not least <= value <= most:
            raise InputError(f"{label} is {value}: give a number from {least:g} to {most:g}.")
        if key != "cv":
            return cls(name, value)
        if name == "gamma":
            return cls(name, value**-2)
        if name == "lognormal":
            return cls(name, math.sqrt(math.log1p(value**2)))
        if value < 1:
            raise InputError(f"{label} is {value}: a hyperexponential needs 1 or more; use gamma.")
        # Two phases that bring equal shares of the work: the usual "balanced means" choice.
        first = (1 + math.sqrt((value**2 - 1) / (value**2 + 1))) / 2
        return cls(name, probabilities=(first, 1 - first), values=(0.5 / first, 0.5 / (1 - first)))

    @classmethod
    def _mixture(cls, argument: str, probabilities: Any, means: Any) -> "Distribution":
        chances = checks.numbers(f"{argument} probabilities", probabilities)
        phases = checks.numbers(f"{argument} means", means, positive=True)
        if len(chances) != len(phases) or not math.isclose(sum(chances), 1):
            raise InputError(
                f"{argument} has probabilities {list(chances)} for {len(phases)} means: "
                "give one for each mean, adding up to 1."
            )
        return cls("hyperexponential", probabilities=chances, values=phases)

    @classmethod
    def _of_quantiles(cls, argument: str, probabilities: Any, values: Any) -> "Distribution":
        levels = checks.numbers(f"{argument} probabilities", probabilities)
        times = checks.numbers(f"{argument} values", values)
        if (levels[0], levels[-1]) != (0, 1) or np.diff(levels).min() <= 0:
            raise InputError(
                f"{argument} has probabilities {listed(levels)}: give ones that rise from 0 to 1."
            )
        if len(times) != len(levels) or np.diff(times).min() < 0 or not times[-1]:
            raise InputError(
                f"{argument} has values {listed(times)}: give {len(levels)}, one for each "
                "probability, that never fall and are not all 0."
            )
        return cls("quantiles", probabilities=levels, values=times)

    def settings(self) -> str | dict[str, object]:
        """Plain data that `parse` turns back into this distribution."""
        given: dict[str, object]
        if self.probabilities:
            key = "values" if self.name == "quantiles" else "means"
            given = {"probabilities": list(self.probabilities), key: list(self.values)}
        elif self.values:
            given = {"values": list(self.values)}
        elif _FORMS[self.name] == [()]:
            return self.name
        else:
            given = {"sigma" if self.name == "lognormal" else "shape": self.shape}
        return {"name": self.name, **given}

    def __repr__(self) -> str:
        is_long = self.name in ("empirical", "quantiles")
        return f"<{self.name}, {len(self.values)} values>" if is_long else repr(self.settings())

    @property
    def is_exponential(self) -> bool:
        return self.name in ("exponential", "erlang", "gamma") and self.shape == 1

    @property
    def _unit_values(self) -> Floats:
        values: Floats = np.array(self.values)
        if self.name == "quantiles":
            return values / float(np.diff(self.probabilities) @ (values[1:] + values[:-1]) / 2)
        return values / float(np.average(values, weights=self.probabilities or None))

    @property
    def second_moment(self) -> float:
        """E[S²] at a mean of 1."""
        if self.name == "deterministic":
            return 1.0
        if self.name == "lognormal":
            return math.exp(self.shape**2)
        if self.name == "hyperexponential":
            return float(2 * np.dot(self.probabilities, self._unit_values**2))
        if self.name == "empirical":
            return float(np.mean(self._unit_values**2))
        if self.name == "quantiles":
            return self._moment_above(0.0, 2)
        return 1 + 1 / self.shape

    def _moment_above(self, level: float, moment: int) -> float:
        """The integral of a power of the quantile function, which is straight between its knots."""
        levels = np.maximum(self.probabilities, level)
        times = np.interp(levels, self.probabilities, self._unit_values)
        means = sum(times[:-1] ** k * times[1:] ** (moment - k) for k in range(moment + 1))
        return float(np.diff(levels) @ means / (moment + 1))

    def share_in_tail(self, chance: float, moment: int) -> float:
        """The share of E[S^moment] that the longest `chance` of the times bring."""
        from scipy.special import gammaincc, gammainccinv, ndtr, ndtri

        if self.name == "deterministic":
            return chance
        if self.name == "lognormal":
            return float(ndtr(moment * self.shape + ndtri(chance)))
        if self.name == "empirical":
            totals = np.append(0, np.cumsum(np.sort(self._unit_values)[::-1] ** moment))
            return float(np.interp(chance, np.linspace(0, 1, len(totals)), totals) / totals[-1])
        if self.name == "quantiles":
            return self._moment_above(1 - chance, moment) / self._moment_above(0.0, moment)
        if self.name == "hyperexponential":  # a little high: each phase gives its own longest
            chances = np.array(self.probabilities)
            cuts = -np.log(chance / np.maximum(chances, chance))
            weights = chances * self._unit_values**moment
            return float(np.average(gammaincc(1 + moment, cuts), weights=weights))
        return float(gammaincc(self.shape + moment, float(gammainccinv(self.shape, chance))))

    @property
    def is_bounded(self) -> bool:
        return self.name in ("deterministic", "empirical", "quantiles")

    def growth(self, x: float) -> float:
        """E[exp(xS)] at a mean of 1, for x > 0. A long tail makes it infinite."""
        if self.name == "empirical":
            with np.errstate(over="ignore"):
                return float(np.exp(x * self._unit_values).mean())
        if self.name == "quantiles":
            from scipy.special import exprel

            times = x * self._unit_values
            with np.errstate(over="ignore"):
                means = np.exp(times[:-1]) * exprel(np.diff(times))
            return float(np.diff(self.probabilities) @ means)
        if self.name == "hyperexponential":
            limit = 1 / self._unit_values[np.array(self.probabilities) > 0].max()
        else:
            limit = {"deterministic": 700, "lognormal": 0}.get(self.name, self.shape)
        return float(self.transform(np.array([-x + 0j]))[0].real) if x < limit else math.inf

    @property
    def has_transform(self) -> bool:
        return self.name not in ("lognormal", "empirical", "quantiles")

    def transform(self, s: Complexes) -> Complexes:
        """E[exp(-sS)] at a mean of 1, where `has_transform`."""
        if self.name == "deterministic":
            return np.exp(-s)
        if self.name == "hyperexponential":
            return self._over_phases(s, 1, 0)
        return np.exp(self._log_gamma_transform(s))

    def transform_slope(self, s: Complexes) -> Complexes:
        """The derivative of `transform`."""
        if self.name == "deterministic":
            return -np.exp(-s)
        if self.name == "hyperexponential":
            return -self._over_phases(s, 2, 1)
        return -self.transform(s) / (1 + s / self.shape)

    def remaining_transform(self, s: Complexes) -> Complexes:
        """(1 - E[exp(-sS)]) / s, the transform of the time that remains, free of cancellation."""
        if self.name == "deterministic":
            return np.asarray(-np.expm1(-s) / s)
        if self.name == "hyperexponential":
            return self._over_phases(s, 1, 1)
        return np.asarray(-np.expm1(self._log_gamma_transform(s)) / s)

    def _log_gamma_transform(self, s: Complexes) -> Complexes:
        from scipy.special import log1p  # NumPy's loses digits on small complex numbers

        return np.asarray(-self.shape * log1p(s / self.shape), dtype=complex)

    def _over_phases(self, s: Complexes, power: int, moment: int) -> Complexes:
        """The average of m^moment / (1 + sm)^power over the phases' means m."""
        means = self._unit_values
        phases = means**moment * (1 / (1 + np.multiply.outer(s, means))) ** power
        return np.asarray((phases * self.probabilities).sum(axis=-1), dtype=complex)

    def for_kernel(self) -> tuple[int, Floats]:
        """The family and parameters that the kernels' `draw` takes."""
        from fitq.simulation import randomness

        if self.is_exponential:
            return randomness.EXPONENTIAL, np.zeros(0)
        if self.name == "hyperexponential":
            layout = np.concatenate([np.cumsum(self.probabilities), self._unit_values])
            return randomness.HYPEREXPONENTIAL, layout
        if self.name == "empirical":
            return randomness.EMPIRICAL, self._unit_values
        if self.name == "quantiles":
            return randomness.QUANTILES, np.concatenate([self.probabilities, self._unit_values])
        families = {"deterministic": randomness.DETERMINISTIC, "lognormal": randomness.LOGNORMAL}
        return families.get(self.name, randomness.GAMMA), np.array([float(self.shape)])
