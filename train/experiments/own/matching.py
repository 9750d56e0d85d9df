"""Finding the entry of a results folder that a user's learner continues.

A learner's hash covers its code and the literals that the caller has changed. Its computed values
are stored beside the hash, as ``module_values``, because one may differ although nobody changed it,
as a time stamp does. Such a difference starts a new entry only if the caller has reassigned the
value in this process, or it is another class or function. Otherwise the stored runs are kept, and
the value is named. So is one that only the entry or only the caller knows.
"""

from collections.abc import Iterable, Mapping
from itertools import chain, combinations, islice
from types import FunctionType
from typing import Any

from collab_env.train.experiments.own import modules
from collab_env.train.experiments.own.fingerprint import is_importable
from collab_env.train.experiments.own.learner import OwnLearner, hash_of, hash_with_sources
from collab_env.train.experiments.own.values import Place, ValuePrint, held_at, named

Entry = Mapping[str, Any]

_MOST_TRIES = 4096


def best_match(learner: OwnLearner, entries: Iterable[Entry]) -> tuple[Entry | None, list[str]]:
    """The entry that may be this learner's, if there is one, and the values that leave a doubt."""
    matches = [(each, found) for each in entries if (found := _doubts(learner, each)) is not None]
    matches.sort(key=lambda match: match[0]["source"] == learner.code_hash)
    matches.sort(key=lambda match: (bool(match[1]), len(differing(learner, match[0]))))
    return matches[0] if matches else (None, [])


def differing(learner: OwnLearner, entry: Entry) -> list[str]:
    """The values that are known to be other than an entry's."""
    stored = entry.get("module_values", {})
    return sorted(name for name, now in learner.values.items() if stored.get(name, now) != now)


def _doubts(learner: OwnLearner, entry: Entry) -> list[str] | None:
    """The values that may differ from an entry's, or None if that is surely another learner's."""
    computed, reassigned = learner.changes.computed, learner.changes.reassigned
    literals, known = learner.changes.literals, differing(learner, entry)
    unknown = sorted(entry.get("module_values", {}).keys() ^ learner.values.keys())
    if "module_values" in entry:
        sure = [at for at in computed if named([at]) in known and is_importable(held_at(at))]
        sure = [at for at in sure if literals.state.isdisjoint(at[1:])]
        sure += [at for at in reassigned if named([at]) in (*known, *unknown)]
        is_other = bool(sure) or entry["source"] != learner.source
    else:  # it is a command's, or from 0.4.0 or before
        hashed = _variables_hashed(learner, entry["source"])
        moved = [at for at, was in reassigned.items() if computed.get(at, was) != was]
        is_other = hashed is None or not hashed.issuperset(map(_variable, moved))
    return None if is_other else known + list(filter(literals.may_be_setting, unknown))


def _variables_hashed(learner: OwnLearner, source: str) -> set[Place] | None:
    """The variables that count in a stored hash with the values that they have now, if any do.

    0.4.0 hashed each variable that differed from a fresh import, and did not record which did. So
    this tries the changed ones together with a few others, the fewest first.
    """
    changed = set(map(_variable, learner.changes.changed))
    if source == learner.source:
        return changed
    others = sorted(
        {_variable(at) for at, digest in learner.changes.computed.items() if digest} - changed
    )
    prints = {at: ValuePrint(held_at(at)) for at in (*changed, *others)}
    needed = {at: modules.gather(prints[at].modules, ()) for at in prints}
    subsets = chain.from_iterable(combinations(others, n) for n in range(len(others) + 1))
    for some in islice(subsets, _MOST_TRIES):
        places = sorted({*changed, *some})
        digest = hash_of([(at, prints[at].digest) for at in places])
        sources = {name: each for at in places for name, each in needed[at].items()}
        if hash_with_sources(learner.code_hash + digest, sources) == source:
            return set(places)
    return None


def _variable(place: Place) -> Place:
    """The variable or class attribute that holds a place: ``config.TABLE`` for one of its keys."""
    outer = (place[:length] for length in range(2, len(place)))
    return next((at for at in outer if not isinstance(held_at(at), type | FunctionType)), place)
