"""The filters of a comparison, from labels such as `gmee:alpha=1,beta=10`."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

from aec_cli.algorithms import ALGORITHMS, TUNING_OPTIONS
from aec_cli.errors import SettingsError
from aec_cli.settings import RANGES, Settings
from aec_cli.wording import option, sentence


def parse_algorithm_specs(labels: Sequence[str], choices: Mapping[str, Any]) -> dict[str, Settings]:
    """Each algorithm's settings by label. One that is given again gets a number.

    `choices` holds the `Settings` fields for all, except `algorithm` and `suppress`.
    """
    common = {name: value for name, value in choices.items() if name not in TUNING_OPTIONS}
    shared_tuning = {name: choices[name] for name in TUNING_OPTIONS if choices.get(name) is not None}
    by_label, unused = {}, set(shared_tuning)
    for position, label in enumerate(labels):
        name, *pairs = re.split("[:,]", label)
        tuning: dict[str, Any] = dict(_setting(label, pair) for pair in pairs)
        domain = tuning.pop("domain", common["domain"])
        untuned = Settings(algorithm=name, suppress="off", **common | {"domain": domain})
        for tuned in ALGORITHMS[untuned.domain][name].options:
            if tuned in shared_tuning and tuned not in tuning:
                tuning[tuned] = shared_tuning[tuned]
                unused.discard(tuned)
        repeats = labels[:position].count(label)
        by_label[f"{label} ({repeats + 1})" if repeats else label] = replace(untuned, **tuning)
    if unused:
        raise SettingsError(sentence(option(min(unused)), f" is not used by any of {', '.join(labels)}."))
    return by_label


def _setting(label: str, pair: str) -> tuple[str, float | str]:
    key, _, value = pair.partition("=")
    if key == "domain":
        return key, value
    if key not in TUNING_OPTIONS:
        keys = ", ".join(["domain", *TUNING_OPTIONS])
        raise SettingsError(
            sentence(
                f"In {label!r}, {key!r} is not one of {keys}; give each ", option("algorithm"), " separately."
            )
        )
    try:
        return key, int(value) if RANGES[key].whole else float(value)
    except ValueError:
        kind = "a whole number" if RANGES[key].whole else "a number"
        raise SettingsError(f"In {label!r}, {key} must be {kind}, not {value!r}.") from None
