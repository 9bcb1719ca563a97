"""The sentences that the validation report and the model card share."""

import numpy as np

from sleepnet.core.hypnogram import EXPERT
from sleepnet.core.labels import counted, listed, printable
from sleepnet.evaluation.statistics.importance import MOST_NIGHTS, Importance
from sleepnet.evaluation.statistics.measures import NO_STAGES
from sleepnet.evaluation.statistics.validation import APNOEA_INDEX, REM_TIME, Validation
from sleepnet.models.model import NETWORK, NetworkScorer
from sleepnet.report.night.tables import not_counted_sentence
from sleepnet.report.run.events import agreements
from sleepnet.report.run.table import Figures, format_interval
from sleepnet.report.tables import format_number
from sleepnet.report.validation.tables import view_name

_COLUMNS_NAMED = 12


def cautions(figures: Figures, model: NetworkScorer | None) -> list[str]:
    """What a reader should know before trusting the figures, beyond the table's own notes."""
    if model and len(model.networks) > 1 and len(figures["folds"]) > 1:
        return ["The figures are those of the single folds' models, not of their ensemble."]
    return []


def verdicts(figures: Figures, validation: Validation | None) -> list[str]:
    """Where the network stands against the best baseline, and how the first detector did."""
    sentences = []
    for view in validation.views if validation else ():
        ours = figures["scorers"][NETWORK][view.key]
        if not ours or not np.isfinite(ours["kappa"]):
            sentences.append(f"{view_name(figures, view)}: the network's kappa is undefined.")
            continue
        sentence = (
            f"{view_name(figures, view)}: the network's kappa is "
            f"{format_number(ours['kappa'], 3)}{_in_brackets(ours['kappa_interval'])}."
        )
        if best := view.best_baseline:
            difference, bounds = (view.differences[best][k] for k in ("difference", "interval"))
            sentence += (
                f" Its difference to the best baseline, {printable(best)}, is "
                f"{difference:+z.3f}{_in_brackets(bounds)}{_reading(bounds)}."
            )
        sentences.append(sentence)
    if figures["events"] and (answered := agreements(figures["events"])):
        name, each = next(iter(answered.items()))
        index = each["index"] or {}
        sentences.append(
            f"Apnoeas and hypopnoeas, by {printable(name)}: the event F1 is "
            f"{format_number(each['f1'], 3)}{_in_brackets(each['f1_interval'])}, and the index's "
            f"ICC {format_number(index.get('icc'), 3)}{_in_brackets(index.get('icc_interval'))}."
        )
    return sentences


def night_summary(validation: Validation) -> str:
    view = validation.views[0]
    kappas = view.night_kappas()
    answered = view.confusions[NETWORK].any(axis=(1, 2))
    parts = []
    if len(known := kappas[np.isfinite(kappas)]) > 1:
        low, median, high = np.quantile(known, [0.25, 0.5, 0.75])
        parts.append(
            f"The median kappa of {counted(len(known), 'night')} is {median:z.2f} (quartiles "
            f"{low:z.2f} and {high:z.2f}, range {known.min():z.2f} to {known.max():z.2f})."
        )
    if undefined := int((answered & np.isnan(kappas)).sum()):
        parts.append(
            f"Kappa is undefined in {counted(undefined, 'night')}, where the expert and the "
            "network both give one and the same stage throughout."
        )
    if silent := int((~answered).sum()):
        parts.append(f"In {counted(silent, 'night')}, the network answered no evaluated epoch.")
    return " ".join(parts)


def measure_notes(validation: Validation) -> list[str]:
    """Why a Bland-Altman plot is missing, or lacks nights."""
    notes = []
    if REM_TIME not in validation.measures:
        notes.append("There is no REM time: the model tells only sleep from wake.")
    elif np.isnan(validation.measures[REM_TIME].values[EXPERT]).all():
        notes.append("There is no REM time: the expert told only sleep from wake.")
    apnoea = validation.measures[APNOEA_INDEX].values
    with_index = np.isfinite(apnoea[EXPERT])
    lacks = "no scored apnoeas or hypopnoeas, no sleep, or no desaturations that the rule needs"
    not_counted = [not_counted_sentence(validation.not_counted)] if validation.not_counted else []
    if not with_index.any():
        return [*notes, f"There is no apnoea index: every night has {lacks}.", *not_counted]
    notes.append(
        f"Every apnoea index counts {validation.apnoea_rule}. The events are the expert's, and "
        "the indices differ only in whose sleep it is. "
        f"The row {NO_STAGES} takes every epoch for sleep, as a test without stages does."
    )
    notes += not_counted
    if lacking := int((~with_index).sum()):
        notes.append(f"The expert gives no index in {counted(lacking, 'night')}, for {lacks}.")
    if lost := int((with_index & np.isnan(apnoea[NETWORK])).sum()):
        notes.append(f"The network gives no sleep, and so no index, in {counted(lost, 'night')}.")
    return notes


def columns_left_out(validation: Validation) -> list[str]:
    by_reason: dict[str, list[str]] = {}
    for heading, reason in validation.columns_left_out.items():
        by_reason.setdefault(reason, []).append(printable(heading))
    return [
        f"Left out as {reason}: {listed(headings, _COLUMNS_NAMED)}."
        for reason, headings in by_reason.items()
    ]


def importance_method(importance: Importance) -> str:
    nights = counted(importance.nights, "night")
    if MOST_NIGHTS == importance.nights < importance.evaluated_nights:
        nights = f"a sample of {nights} out of {importance.evaluated_nights:,}"
    elif importance.nights < importance.evaluated_nights:
        nights = f"the {nights} with an answer"
    return (
        "Each family in turn is shifted round in time within the night, and the night is scored "
        f"again: {counted(importance.shifts, 'shift')} each in {nights}, whose kappa is "
        f"{format_number(importance.kappa, 3)} without any."
    )


def _in_brackets(bounds: list[float] | None) -> str:
    return f" (95% interval {format_interval(bounds, 3)})" if bounds else ""


def _reading(bounds: list[float] | None) -> str:
    if not bounds:
        return ""
    if bounds[0] <= 0 <= bounds[1]:
        return ", which does not tell the two apart"
    return f", in favour of the {'network' if bounds[0] > 0 else 'baseline'}"
