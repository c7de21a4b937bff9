"""What a heading means. It is understood only if every word and symbol in it is."""

import re
from difflib import get_close_matches
from typing import NamedTuple

from qiskit_ifloc.io.tables.cells import UNITS, folded

ANGLES = ("phase", "absorber_phase")
ANGLE_UNITS = ("", "deg", "rad", "mrad", "cycles", "pi")

_ROLES = {
    "path": "path paths arm channel ch mode port waveguide",
    "name": "name label index number no nr id #",
    "absorber": "absorber absorbers object sample bomb",
    "with": "with blocked occupied",
    "total": "total",
    "intensity": (
        "transmission transmissions transmittance transmissivity transmittivity throughput"
    ),
    "amplitude": "amplitude amplitudes",
    "tau": "tau τ",
    "loss": "loss losses il attenuation",
    "opacity": "opacity",
    "absorption": "absorption absorptance",
    "density": "od density absorbance",
    "extinction": "extinction",
    "phase": "phase phases phi φ",
    "prior": "prior priors probability prob",
    "": "of the in per unit units pass use optical measured relative shift offset insertion ratio "
    "intensity power field empty value",
}
_ROLE_OF = {word: role for role, words in _ROLES.items() for word in words.split()}
_UNCERTAIN = {"±", "error", "err", "uncertainty", "unc", "sigma", "σ", "std", "stdev", "sd", "sem"}


class Meaning(NamedTuple):
    """What a column holds.

    Attributes:
        quantity: ``path``, ``transmission``, ``absorber_transmission``, ``prior``, or an angle.
        form: How a transmission is given: ``intensity``, ``amplitude``, ``loss`` or ``density``;
            or ``total``, which is an absorber's together with its path's.
        is_sure: False if it is only the likelier of two readings.
    """

    quantity: str
    form: str = "intensity"
    unit: str = ""
    is_sure: bool = True

    @property
    def word(self) -> str:
        """A heading that surely has this meaning."""
        forms = {"intensity": "transmission", "total": "total_transmission", "density": "od"}
        forms["loss"] = "loss" if self.unit else "opacity"
        name = self.quantity.replace("transmission", forms.get(self.form, self.form))
        name = f"path_{name}" if name in ("od", "opacity") else name
        return "_".join(filter(None, (name, "percent" if self.unit == "%" else self.unit)))


IGNORE = Meaning("ignore")


def words_of(heading: str) -> list[str]:
    """Split a heading such as "Absorber Phase (deg)" or "absorberPhaseDeg"."""
    text = folded(re.sub(r"(?<=[a-z])(?=[A-Z][a-z])", " ", heading))
    text = re.sub(r"\b(without|no)[\s_]*(absorber|object|sample)", "path", text)
    text = re.sub(r"π[\s_*·]*rad(ians?)?|rad\s*/\s*π", " π ", re.sub(r"2[\s*]*π", " 2π ", text))
    return re.findall(r"2π|[^\W_]+|[^\w\s()\[\]{}/,.:*×'\"-]", text)


def meaning_of(heading: str) -> Meaning | None:
    """Return the meaning of a heading, or None if any part of it is unknown."""
    return _meaning(words_of(heading))


def unit_in(heading: str) -> str:
    """Return the one unit that a heading names, whatever else it says."""
    units = {UNITS[word] for word in words_of(heading) if word in UNITS}
    return units.pop() if len(units) == 1 else ""


def is_uncertainty(heading: str) -> bool:
    """Whether a heading is that of the errors of another column."""
    return not _UNCERTAIN.isdisjoint(words_of(heading))


def misspelt(heading: str) -> Meaning | None:
    """Return what a heading would mean if its long words were spelt right."""

    def corrected(word: str) -> str:
        return next(iter(get_close_matches(word, _ROLE_OF, 1, 0.82) if len(word) > 4 else ()), word)

    return _meaning(list(map(corrected, words_of(heading))))


def _meaning(words: list[str]) -> Meaning | None:
    units = {UNITS[word] for word in words if word in UNITS}
    roles = {_ROLE_OF.get(word, "?") for word in words if word not in UNITS} - {""}
    if len(units) > 1 or "?" in roles:
        return None
    unit, owners = "".join(units), roles & {"path", "absorber", "with", "total"}
    measures, of_absorber = roles - owners, bool(owners & {"absorber", "with"})
    if roles and roles <= {"path", "name"}:
        return None if unit else Meaning("path")
    if measures == {"phase"} and unit in ANGLE_UNITS and "total" not in owners:
        return Meaning(ANGLES[of_absorber], unit=unit, is_sure="with" not in owners)
    if measures == {"prior"} and unit in ("", "%") and owners <= {"path", "absorber"}:
        return Meaning("prior", unit=unit)
    return _passing(measures, owners, unit) if unit in ("", "%", "db") else None


def _passing(measures: set[str], owners: set[str], unit: str) -> Meaning | None:
    """Return the meaning of a heading about how much light passes."""
    measures = measures - {"intensity"} if measures & {"amplitude", "tau"} else measures
    measures = measures - {"amplitude"} if "tau" in measures else measures
    if len(measures) != 1:
        return None
    (measure,), of_absorber = measures, bool(owners & {"absorber", "with"})
    forms = {"tau": "amplitude", "opacity": "loss", "absorption": "loss", "extinction": "loss"}
    form = forms.get(measure, measure)
    bare_loss = measure in ("loss", "extinction") and not unit  # it may be in dB, or a share
    if (
        form not in ("intensity", "amplitude", "loss", "density")
        or bare_loss
        or (form == "density" and unit)
    ):
        return None
    if "total" in owners and of_absorber:
        return Meaning("absorber_transmission", "total", unit) if form == "intensity" else None
    implied = measure in ("tau", "opacity", "absorption", "density", "extinction") and not owners
    is_sure = "with" not in owners and not (implied and measure not in ("tau", "opacity"))
    name = "absorber_transmission" if of_absorber or implied else "transmission"
    return Meaning(name, form, unit, is_sure)
