"""Choosing one channel of an opened file for each role."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass, field

import numpy as np

from sleepnet.core.errors import InputError
from sleepnet.core.recording import ACCEL_ROLES, BELT_ROLES, BREATHING_ROLES, ROLES
from sleepnet.io.channels.further import channels_named
from sleepnet.io.channels.labels import (
    ChannelChoices,
    find_channels,
    how_to_choose,
    is_belt_sum,
    list_labels,
)
from sleepnet.io.devices.source import Channel, Source

# Two channels that are equally good for another role (Philips writes `Flow Patient` twice) measure
# the same thing, so either will do. Two belts or axes may be worn in different places.
_ROLES_THAT_NEED_ONE_ANSWER = (*BELT_ROLES, *ACCEL_ROLES, "counts")
_FLAT_TEST_SAMPLES = 20_000


@dataclass
class Selection:
    """The chosen channel of each role, with its samples."""

    indices: dict[str, int] = field(default_factory=dict)
    samples: dict[str, np.ndarray] = field(default_factory=dict)
    notes: list[str] = field(default_factory=list)

    def take(self, role: str, index: int, samples: np.ndarray) -> None:
        self.indices[role] = index
        self.samples[role] = samples


def select_channels(
    source: Source, given: ChannelChoices, roles: Collection[str], needed: Collection[str]
) -> Selection:
    """Decode the best live channel for each of `roles`.

    Worse choices are decoded only if all the better ones are flat. An unclear choice is an error
    for a role in `needed`, and a note for any other.
    """
    queues = _candidates(source, given, roles)
    selection = Selection()
    flat_before: dict[str, list[int]] = {role: [] for role in queues}
    while queues:
        rivals = {role: queue.pop(0) for role, queue in queues.items()}
        indices = sorted(index for group in rivals.values() for index in group)
        decoded = dict(zip(indices, source.decode(indices), strict=True))
        for role, group in rivals.items():
            # A still axis is no fault, so a lone one is spared the test, which may cost a read.
            unrivalled = len(group) == 1 and not queues[role] and not flat_before[role]
            live = group
            if role in BREATHING_ROLES or not unrivalled:
                live = [i for i in group if not _is_flat(decoded[i], source.channels[i], role)]
            if live:
                del queues[role]
                _choose(source, role, {i: decoded[i] for i in live}, role in needed, selection)
            elif role not in selection.indices:
                selection.take(role, group[0], decoded[group[0]])
            flat_before[role] += [index for index in group if index not in live]
        queues = {role: queue for role, queue in queues.items() if queue}
    for role, flat in flat_before.items():
        selection.notes += _flat_notes(source, role, flat, selection.indices.get(role))
    return selection


def select_further(
    source: Source,
    given: ChannelChoices,
    names: Collection[str],
    needed: Collection[str],
    taken: Selection,
) -> Selection:
    """Decode the channels for those of `names` that are no role. They may fill a role as well."""
    selection = Selection()
    for name in dict.fromkeys(name for name in names if name not in ROLES):
        if name in given and _is_none(given[name]):
            continue
        if name in given:
            matches = find_channels(source.labels, given[name])
        elif not (matches := channels_named(source.labels, name)):
            continue
        if len(matches) == 1:
            selection.indices[name] = matches[0]
        elif name in given or name in needed:
            raise _no_single_match(source, name, str(given.get(name, name)), matches)
        else:
            selection.notes.append(f"{_unclear(source, name, matches)} Until then, none is used.")
    decoded = {index: taken.samples[role] for role, index in taken.indices.items()}
    if fresh := sorted(set(selection.indices.values()) - decoded.keys()):
        decoded.update(zip(fresh, source.decode(fresh), strict=True))
    for name, index in selection.indices.items():
        selection.samples[name] = np.array(decoded[index], copy=index not in fresh or None)
    return selection


def _is_none(choice: str | int | None) -> bool:
    return str(choice).lower() == "none"


def _candidates(
    source: Source, given: ChannelChoices, roles: Collection[str]
) -> dict[str, list[list[int]]]:
    """For each role, groups of equally good channels, the best group first."""
    claimed: dict[int, str] = {}
    for role, choice in given.items():
        if choice is None or _is_none(choice):
            continue
        matches = find_channels(source.labels, choice)
        if len(matches) == 1 and claimed.setdefault(matches[0], role) != role:
            raise InputError(
                f"{source.path}: {choice!r} is given for both {claimed[matches[0]]} and {role}. "
                "Give each role a channel of its own."
            )
        if len(matches) != 1 and role in roles:
            raise _no_single_match(source, role, choice, matches)

    ranked: dict[str, dict[int, list[int]]] = {role: {0: [i]} for i, role in claimed.items()}
    for index, channel in enumerate(source.channels):
        meaning = channel.meaning
        if meaning and meaning[0] not in given and index not in claimed:
            ranked.setdefault(meaning[0], {}).setdefault(meaning[1], []).append(index)
    if not {*given, *ranked} & set(BELT_ROLES):
        sums = [i for i, label in enumerate(source.labels) if is_belt_sum(label)]
        if free := [[index] for index in sums if index not in claimed]:
            ranked["thorax"] = dict(enumerate(free))
    return {
        role: [ranked[role][rank] for rank in sorted(ranked[role])]
        for role in ROLES
        if role in roles and role in ranked
    }


def _no_single_match(
    source: Source, role: str, choice: str | int, matches: list[int]
) -> InputError:
    if matches:
        return InputError(f"{source.path}: {_unclear(source, role, matches)}")
    labels = list_labels(source.labels)
    return InputError(
        f"{source.path}: has no channel {choice!r} to use as {role}. Its channels are {labels}. "
        f"Choose one with {how_to_choose(role)}."
    )


def _unclear(source: Source, role: str, indices: Sequence[int]) -> str:
    rivals = " and ".join(f"{source.channels[i].label!r} (channel {i})" for i in indices[:8])
    label = source.channels[indices[-1]].label
    unique = len(find_channels(source.labels, label)) == 1 and "'" not in label
    example = how_to_choose(role, label if unique else str(indices[-1]))
    return f"{rivals} could each be the {role} channel. Choose one, as in {example}."


def _choose(
    source: Source, role: str, live: dict[int, np.ndarray], needed: bool, selection: Selection
) -> None:
    first, *others = live
    selection.take(role, first, live[first])
    if all(np.array_equal(live[first], live[other], equal_nan=True) for other in others):
        return
    unclear = _unclear(source, role, list(live))
    if role not in _ROLES_THAT_NEED_ONE_ANSWER:
        selection.notes.append(f"{unclear} The first was used.")
    elif needed:
        raise InputError(f"{source.path}: {unclear}")
    else:
        del selection.indices[role], selection.samples[role]
        selection.notes.append(f"{unclear} Until then, none is used.")


def _is_flat(samples: np.ndarray, channel: Channel, role: str) -> bool:
    # An odd stride does not fall in step with a signal's period as readily as a round one.
    picked = samples[:: len(samples) // _FLAT_TEST_SAMPLES | 1]
    picked = np.sort(picked[np.isfinite(picked)])
    if not len(picked):
        return True
    if role not in BREATHING_ROLES:
        return bool(picked[0] == picked[-1])
    # An unused input still flickers in its last bit, and may jump when it is switched on.
    margin = len(picked) // 100
    return bool(picked[-1 - margin] - picked[margin] <= 2.5 * channel.step)


def _flat_notes(source: Source, role: str, flat: list[int], chosen: int | None) -> list[str]:
    if not flat or chosen is None:
        return []
    label = source.channels[chosen].label
    if chosen not in flat:
        losers = list_labels([source.channels[index].label for index in flat])
        return [f"For {role}, {label!r} was used instead of the flat {losers}."]
    return [f"The {role} channel {label!r} is flat."] if role in BREATHING_ROLES else []
