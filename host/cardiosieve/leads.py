"""Telling leads from the other channels of a recording by their names."""

import re
import unicodedata
from collections.abc import Sequence
from itertools import pairwise

from .errors import InputError

_NEVER_LEADS = re.compile(
    r"time\w*|\w*stamps?|t|ts|ms|millis|micros|secs?|seconds?|elapsed|date\w*|clock|epoch|unix|zeit\w*|temps"
    r"|tiempo|index|idx|n?seq\w*|counter|count|cnt|packet\w*|frame|row|id|unnamed"
    r"|trig\w*|trg|stim?|stimulus|status|mark\w*|events?|annotations?|labels?|class|sync|ttl|button|flags?"
    r"|comments?|notes?|digital|dio|gpio|aux|loff|leadoff|batt\w*|vbat|rssi|quality|impedance"
    r"|acc|acc[xyz]|accel\w*|[ag][xyz]|gyr\w*|imu|activity|position"
    r"|[ani]*bp|art|pap|cvp|icp|press\w*|pleth\w*|ppg|bvp|spo|sao|osat|co|etco|hr|bpm|rr|pulse"
    r"|resp\w*|breath\w*|flow|airflow|snore|temp|temperature|eda|gsr|pcg|sound|light"
)
_NEVER_LEADS_WHOLE = re.compile(
    r"#|k|n|nr|no|num|number|(samples?|point)( ?(#|n|nr|no|num|number|index|count|id))?|not used( \d+)?"
    r"|heart rate|lead off( \w+)?|(pol )?dc \d+"
)
_CARDIAC = re.compile(r"\w?e[ck]g|mcg|mcl|(ml)?i{1,3}|av[rlf]|v[xyz]?")
_NAMED_CARDIAC = re.compile(r"\w?e[ck]g|mcg")
_OTHER_ORGANS = re.compile(r"e[eom]g|pol|[lr]oc|chin|leg|thor\w*|fpz?|[fcpo]z")


def _words(name: str) -> list[str]:
    spaced = re.sub(r"(?<=[a-z]{2})(?=[A-Z][a-z]|[XYZ]$)", " ", unicodedata.normalize("NFKC", name))
    return re.findall(r"[^\W\d_]+|\d+|#", spaced.casefold())


def _mentions(pattern: re.Pattern[str], name: str) -> bool:
    return any(pattern.fullmatch(word) for word in _words(name))


def is_cardiac(name: str) -> bool:
    return _mentions(_CARDIAC, name)


def is_never_a_lead(name: str) -> bool:
    """True of counters, clocks, triggers, motion sensors, pressures and the like."""
    words = _words(name)
    if _NEVER_LEADS_WHOLE.fullmatch(" ".join(words)):
        return True
    if any(word == "t" and after.isdecimal() for word, after in pairwise(words)):  # T3 is an electrode
        words.remove("t")
    found = [word for word in words if _NEVER_LEADS.fullmatch(word)]
    if _mentions(_NAMED_CARDIAC, name):  # "ECG aux" is a lead, "ECG status" is not
        found = [word for word in found if word not in ("aux", "count", "digital", "art", "t", "id")]
    return bool(found)


def likely_leads(names: Sequence[str]) -> list[str]:
    """The names that may be leads. Beside an ECG, channels named as EEG, EOG or EMG are not."""
    leads = [name for name in names if not is_never_a_lead(name)]
    others = {n for n in leads if _mentions(_OTHER_ORGANS, n) and not _mentions(_NAMED_CARDIAC, n)}
    if any(is_cardiac(name) for name in leads if name not in others):
        return [name for name in leads if name not in others]
    return leads


def rows_named(wanted: Sequence[str], names: Sequence[str]) -> list[int]:
    """The rows of the `wanted` names, in the recording's order. An exact match beats one in another case."""
    rows = set()
    for name in wanted:
        matches = [row for row, have in enumerate(names) if have == name] or [
            row for row, have in enumerate(names) if have.casefold() == str(name).strip().casefold()
        ]
        if len(matches) != 1:
            cause = "more than one channel" if matches else "no channel"
            raise InputError(f"{cause} is named {name!r}; the channels are {', '.join(names)}")
        rows.add(matches[0])
    return sorted(rows)
