"""What the figures of a correction mean, in plain words."""

import itertools

import numpy as np
import pandas as pd

from xr_tropo.datasets.stack import time_labels
from xr_tropo.errors import listing
from xr_tropo.insar.quality.chance import HARMED, HELPED, NO_EFFECT
from xr_tropo.insar.quality.findings import Findings
from xr_tropo.insar.quality.judge import Judgement
from xr_tropo.reporting.text import counted

_DONE = {HELPED: "helped", HARMED: "harmed", NO_EFFECT: "had no effect"}
_RAMPS_DOMINATE = 0.5  # of the variance
_OTHER_STORY = 0.1  # between the relative changes of the plain scatter and of that about a plane


def verdict(found: Findings) -> list[str]:
    """Paragraphs: which correction is best, what each did, ramps, dates and velocity."""
    paragraphs = [_best(found)] if len(found.ranked) > 1 else []
    for each in found.ranked:
        sentences = (say(found, each) for say in (_effect, _sign, _fitted, _distances))
        paragraphs += [" ".join(filter(None, sentences)), _harmed(found, each)]
    paragraphs = paragraphs or [_uncorrected(found)]
    return list(filter(None, [*paragraphs, _ramps(found), _noise(found), _velocity(found)]))


def day_names(times: pd.DatetimeIndex, among: pd.DatetimeIndex) -> list[str]:
    """Dates, with their time if a day has two acquisitions."""
    crowded = "T" in time_labels(among)[0]
    return list(times.strftime("%Y-%m-%d %H:%M" if crowded else "%Y-%m-%d"))


def _name(found: Findings, label: str, first: bool = False) -> str:
    name = found.names[label]
    return f"'{name}'" if name else f"{'The' if first else 'the'} correction"


def _number(*values: float) -> list[str]:
    """With the same decimals, and three digits for the largest."""
    largest = max(map(abs, values))
    decimals = 0 if largest >= 100 else 1 if largest >= 10 else 2 if largest >= 0.1 else 3
    return [f"{each:,.{decimals}f}" for each in values]


def _change(before: float, after: float, unit: tuple[float, str]) -> str:
    """As in 'falls from 2.14 to 1.96 rad (by 8 %)'."""
    old, new = _number(before * unit[0], after * unit[0])
    if old == new:
        return f"stays at {old} {unit[1]}".strip()
    text = f"{'falls' if after < before else 'rises'} from {old} to {new} {unit[1]}".strip()
    share = abs(after / before - 1) if before else np.inf
    return f"{text} (by {100 * share:.0f} %)" if unit[1] and 0.005 <= share < 1 else text


def _measure(found: Findings) -> str:
    if found.is_wrapped:
        return "the flatness of the phase (its mean resultant length, at most 1)"
    return "the scatter about a plane" if found.has_plane else "the scatter"


def _score(found: Findings, each: Judgement) -> str:
    if found.is_wrapped:
        return f"{found.summary.loc[each.label, 'resultant_after']:.3f}"
    return f"{_number(each.after.mean() * found.unit[0])[0]} {found.unit[1]}"


def _best(found: Findings) -> str:
    best, second, *_ = found.ranked
    if best.effect != HELPED:
        return f"None of the {len(found.ranked)} corrections is better than no correction."
    name = _name(found, best.label, first=True)
    others = ", ".join(
        f"{_score(found, each)} with {_name(found, each.label)}" for each in found.ranked[1:]
    )
    figures = f"{_measure(found)} is {_score(found, best)}, against {others}"
    if found.lead_is_clear and best.after.mean() > 0.98 * second.after.mean():
        return f"{name} is the best, as it leaves the smallest ramps: {figures}."
    if found.lead_is_clear:
        return f"{name} is the best: {figures}."
    return f"{name} is the best, but its lead may be chance: {figures}."


def _effect(found: Findings, each: Judgement) -> str:
    opening = f"{_name(found, each.label, first=True)} {_DONE[each.effect]}"
    row = found.summary.loc[each.label]
    if each.effect != each.on_scatter:
        plain = _change(row["std_before"], row["std_after"], found.unit)
        return f"{opening}, but only by changing the ramps across the scene: the scatter {plain}."
    if found.is_wrapped:
        old, new = row["resultant_before"], row["resultant_after"]
        change = f"{'rises' if new > old else 'falls'} from {old:.3f} to {new:.3f}"
    else:
        change = _change(each.before.mean(), each.after.mean(), found.unit)
    where = "on ground left out of its fit, " if each.fit else ""
    text = f"{opening}: {where}{_measure(found)} {change}"
    if each.effect == NO_EFFECT:
        text += "" if change.startswith("stays") else ", which is within noise"
    if len(each.before) == 1:
        return f"{text}."
    better = f"{(each.after < each.before).sum() or 'none'} of {counted(len(each.before), 'pair')}"
    return f"{text}." if change.startswith("stays") else f"{text}. It improves {better}."


def _sign(found: Findings, each: Judgement) -> str:
    if not each.opposite:
        return ""
    return (
        "Its screen would fit with the opposite sign. Check the sign convention of the data and "
        "the order of the dates; sign=-1 in correct reverses the screen."
    )


def _fitted(found: Findings, each: Judgement) -> str:
    if each.fit is None:
        return ""
    sentences = []
    if each.fit.weights:
        weights = ", ".join(f"'{name}' {value:z.2f}" for name, value in each.fit.weights.items())
        sentences.append(f"The weights of its sources are {weights}.")
    if each.fit.opposite:
        names = " and ".join(f"'{name}'" for name in each.fit.opposite)
        sentences.append(f"It found that {names} would fit with the opposite sign.")
    if each.has_turbulence:
        sentences.append(
            "The removal of turbulence is not counted here. It is made from the phase itself and "
            "lowers the scatter of any stack, so the figures called 'after' are not independent "
            "evidence."
        )
    return " ".join(sentences)


def _distances(found: Findings, each: Judgement) -> str:
    rows = found.scales[found.scales.index.isin([each.label], "model")]["effect"].dropna()
    if (rows == NO_EFFECT).all():
        return ""
    spans: dict[str, list[str]] = {}
    for effect, run in itertools.groupby(rows.items(), lambda row: row[1]):
        distances = [str(distance) for (_, distance), _ in run]
        span = " to ".join(dict.fromkeys([distances[0], distances[-1]]))
        spans.setdefault(effect, []).append(span)
    verbs = _DONE | {NO_EFFECT: "made no difference"}
    parts = [f"{verbs[key]} at {' and '.join(spans[key])} km" for key in verbs if key in spans]
    where = ", on the pixels of its fit" if each.fit else ""
    return f"By distance{where}, it {'; it '.join(parts)}."


def _harmed(found: Findings, each: Judgement) -> str:
    if each.harmed_dates.empty:
        return ""
    days = listing(day_names(each.harmed_dates, found.noise.index))
    return f"Dates that {_name(found, each.label)} makes worse: {days}. Distrust its delay there."


def _uncorrected(found: Findings) -> str:
    row = found.summary.iloc[0]
    if found.is_wrapped:
        figure = f"{row['resultant_before']:.3f}"
    else:
        scatter = row["plane_std_before" if found.has_plane else "std_before"]
        figure = f"{_number(scatter * found.unit[0])[0]} {found.unit[1]}"
    text = f"There is no correction to judge. On average, {_measure(found)} is {figure}."
    if (correlations := found.by_pair["correlation_before"].dropna().abs()).size:
        text += f" The typical correlation with height is {correlations.median():.2f} in size."
    factor, unit = found.length_unit
    rms = found.scales["rms_before"].dropna().droplevel("model") * factor
    if len(rms) > 1:
        near, far = _number(rms.iloc[0], rms.iloc[-1])
        text += (
            f" Two pixels differ by {near} {unit} (RMS) at {rms.index[0]} km, and by {far} {unit} "
            f"at {rms.index[-1]} km."
        )
    return text


def _ramps(found: Findings) -> str:
    """Why the plain scatter tells another story than that about a plane, if it does."""
    row = found.summary.iloc[0]
    if not found.has_plane or not row["std_before"] > 0:
        return ""
    share = 1 - (row["plane_std_before"] / row["std_before"]) ** 2
    dominate, sentences = share > _RAMPS_DOMINATE, []
    for each in found.ranked:
        if each.effect != each.on_scatter or each.has_turbulence:
            continue
        own = found.summary.loc[each.label]
        flat = own["plane_std_after"] / (own["plane_std_before"] or np.nan)
        if dominate or abs(own["std_after"] / own["std_before"] - flat) > _OTHER_STORY:
            change = _change(own["std_before"], own["std_after"], found.unit)
            cause = {
                HELPED: ", as it removes part of them",
                HARMED: ", as it adds ramps of its own",
                NO_EFFECT: "",
            }[each.on_ramps]
            sentences.append(f"with {_name(found, each.label)} it {change}{cause}")
    text = f"If ramps count as scatter, then {'; '.join(sentences)}." if sentences else ""
    if not dominate or (found.ranked and found.ranked[0].on_ramps == HELPED):
        return text
    return (
        f"A ramp across the scene dominates the data: it is {100 * share:.0f} % of the variance. "
        "Orbits, the ionosphere and ground motion make ramps too, so the scatter about a plane is "
        f"the fairer measure. {text}"
    ).strip()


def _subject(found: Findings) -> str:
    return f"With {_name(found, found.shown)}, the" if len(found.ranked) > 1 else "The"


def _noise(found: Findings) -> str:
    factor, unit = found.length_unit
    judgement, noise = found.judgement, found.noise.dropna() * factor
    if len(noise) < 3 or (judgement and judgement.has_turbulence):
        return ""
    usual = noise.median()
    amount = f"is {_number(usual.iloc[0])[0]} {unit}"
    text = f"{_subject(found)} noise of the median date "
    text += f"{_change(*usual, (1.0, unit)) if judgement else amount}."
    if found.noisy_dates.empty:
        return text
    worst = noise.loc[found.noisy_dates].iloc[:, -1].sort_values(ascending=False)
    days = day_names(worst.index, found.noise.index)
    dates = (f"{day} ({_number(each)[0]} {unit})" for day, each in zip(days, worst, strict=True))
    return f"{text} Distrust the dates that have over twice as much: {listing(dates)}."


def _velocity(found: Findings) -> str:
    row, judgement = found.summary.loc[found.shown], found.judgement
    before, after = row["velocity_std_before_mm_yr"], row["velocity_std_after_mm_yr"]
    if np.isnan(before):
        return ""
    if judgement is None:
        return f"The uncertainty of the velocity is {_number(before)[0]} mm/yr, ramps included."
    (change,) = _number(row["velocity_change_mm_yr"])
    text = f"{_subject(found)} velocity changes by {change} mm/yr (RMS)"
    if judgement.has_turbulence:
        return (
            f"{text}. Its uncertainty was {_number(before)[0]} mm/yr. Removing turbulence makes "
            "that look smaller, but does not make the velocity more certain."
        )
    return f"{text}, and its uncertainty {_change(before, after, (1.0, 'mm/yr'))}, ramps included."
