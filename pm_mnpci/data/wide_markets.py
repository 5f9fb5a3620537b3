"""Finds how many offers new wide data has, where they are numbered or lettered like A, B, C."""

import re

from pm_mnpci.data.alternatives import declared_codes
from pm_mnpci.data.assembly import parse_derived, parse_keep
from pm_mnpci.data.long_and_wide import match_pattern
from pm_mnpci.data.opt_out import name_among
from pm_mnpci.spec import limits
from pm_mnpci.spec.data_keys import DEFAULT_COLUMNS, TASK, DataSpec
from pm_mnpci.tables.names import code_key, fold
from pm_mnpci.tables.table import Table


def resized(spec: DataSpec, table: Table) -> DataSpec:
    """The keys, with the series of offers continued or cut short as far as the columns go."""
    if spec.is_long or _singles_out_an_offer(spec):
        return spec
    pattern = (spec.columns or DEFAULT_COLUMNS).replace(TASK, "1")
    codes = {name: declared_codes(spec).get(name, name) for name in spec.alternatives or ()}
    offers = [name for name in codes if name != name_among(spec, list(codes))]

    def attributes(spelling: str) -> set[str]:
        return set(map(fold, match_pattern(table.names, pattern, {"": spelling})))

    for series in (offers, [codes[name] for name in offers]):
        if series[1:] != list(map(_following, series[:-1])) or not attributes(series[0]):
            continue
        absent = [x for x, spelling in zip(offers, series, strict=True) if not attributes(spelling)]
        kept = {name: code for name, code in codes.items() if name not in absent}
        taken, added = set(map(code_key, [*codes, *codes.values()])), _following(series[-1])
        while added and attributes(added) and code_key(added) not in taken:
            kept[added], added = added, _following(added)
        if kept != codes and 2 <= len(kept) <= limits.MAX_ALTERNATIVES:
            return spec.replace(alternatives=kept)
    return spec


def _singles_out_an_offer(spec: DataSpec) -> bool:
    """Its columns may then be spare, or absent, in the fitted file too."""
    expressions = [*parse_derived(spec.derive).values(), *parse_keep(spec)]
    read = {fold(name) for expression in expressions for name in expression.columns()}
    return bool(read & {"alternative", fold(spec.choice)})


def _following(label: str) -> str:
    """After "alt9" comes "alt10", and after "Offer B" comes "Offer C". After "bus", nothing."""
    if numbered := re.fullmatch(r"(.*?)(\d{1,9})", label):
        return f"{numbered[1]}{int(numbered[2]) + 1:0{len(numbered[2])}}"
    if re.search(r"(?<![A-Za-z])[a-y]$|(?<![A-Z])[A-Y]$", label):
        return label[:-1] + chr(ord(label[-1]) + 1)
    return ""
