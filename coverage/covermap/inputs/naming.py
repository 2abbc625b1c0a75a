"""The names and ids of a table's sectors."""

import re
from collections import defaultdict

from ..errors import Concern, Warnings, some_of
from .columns import CHANNEL_NUMBERS
from .tables import Record, Table
from .tables.headers import KEPT

LARGEST_SERVER_ID = 2**31 - 2  # GDAL traces signed 32-bit numbers


def _leave_out(table: Table, records: list[Record], reason: str, warnings: Warnings) -> None:
    if records:
        places = {record.place: None for record in records}
        text = f"{table.origin}: {some_of(list(places))}: left out, as {reason}."
        warnings.add(Concern.LEFT_OUT, text)
        table.records = [record for record in table.records if record.place not in places]


def drop_empty_claims(table: Table, warnings: Warnings) -> None:
    """Rows that add no transmitter: repeats, and nodes that have no position yet."""
    sound = list(table.sound())
    seen = set[str]()
    repeats = []
    for record in sound:
        repeats += [record] * ((text := repr(record[1:])) in seen)
        seen.add(text)
    repeat_reason = "the same as an earlier row. If they are sectors, name or aim them"
    _leave_out(table, repeats, repeat_reason, warnings)
    unfixed = [record for record in sound if record.values["lat"] == record.values["lon"] == 0]
    if len(unfixed) < len(sound):
        unfixed_reason = "0°, 0° stands for no position. Give one, or remove the row"
        _leave_out(table, unfixed, unfixed_reason, warnings)


def _number_namesakes(rows: list[Record], origin: str, warnings: Warnings) -> None:
    """Registers give one cell name to all the antennas of a mast."""
    by_name = defaultdict(list)
    for _, row, _ in rows:
        by_name[row.get("sector")].append(row)
    for name, alike in by_name.items():
        aims = {tuple(row.get(key) for key in ("azimuth_deg", "frequency_mhz", *CHANNEL_NUMBERS)) for row in alike}
        if name is not None and 1 < len(alike) == len(aims):
            warnings.add(
                Concern.GUESSED,
                f"{origin}: sectors of one site share a name, so they are numbered by azimuth, as NAME-1 and NAME-2. "
                "To choose their names, give each its own.",
            )
            for number, row in enumerate(alike, 1):
                row["sector"] = f"{name}-{number}"


def name_rows(table: Table, warnings: Warnings, is_lenient: bool) -> None:
    """Fills in the names that the table leaves out, in a way that does not depend on the order of
    rows."""
    records = table.records
    if not any("site" in record.values for record in records):
        records = list(table.sound())
        labels = [record.values.get("sector") for record in records]
        by_label = None not in labels and len(set(labels)) == len(labels)
        warnings.add(
            Concern.GUESSED,
            f"{table.origin} has no site column, so sites are named after their "
            f"{'sector' if by_label else 'position'}.",
        )
        for _, row, _ in records:
            row["site"] = row.pop("sector") if by_label else f"{row['lat']:.5f},{row['lon']:.5f}"
    sites = defaultdict(list)
    for record in records:
        if "site" in record.values:
            sites[record.values["site"]].append(record)
        else:
            table.fault(record.place, "site is empty. Repeat the site's name on each of its rows")

    def order(record: Record) -> tuple[float, str]:
        azimuth_deg = record.values.get("azimuth_deg")
        return azimuth_deg % 360 if isinstance(azimuth_deg, float) else -1, repr(record[1:])

    first_place: dict[str, str] = {}
    for site, rows in sites.items():
        rows.sort(key=order)
        if not any("sector" in record.values for record in rows):
            for number, record in enumerate(rows, 1):
                record.values.update(sector=str(number), is_named=False)
        elif is_lenient:
            _number_namesakes(rows, table.origin, warnings)
        for place, row, _ in sorted(rows, key=lambda record: record.place.number):
            if "sector" not in row:
                fault = f"sector is empty, though other rows of {site} name theirs. Name it"
                table.fault(place, fault, "no sector")
            elif (first := first_place.setdefault(f"{site}/{row['sector']}", place)) != place:
                table.fault(
                    place,
                    f"the name {site}/{row['sector']} is a duplicate of {first}. Give each sector its own",
                    "duplicate",
                )


def _id_fault(text: str | None, is_taken: bool) -> str | None:
    if text is None:
        return "is empty, though other rows give theirs"
    is_no_number = not re.fullmatch(r"[0-9]{1,18}(\.0*)?", text)
    if is_no_number or not 1 <= int(text.partition(".")[0]) <= LARGEST_SERVER_ID:
        return f"= {text[:30]!r} must be a whole number from 1 to {LARGEST_SERVER_ID}"
    return f"{text} is a duplicate" if is_taken else None


def check_server_ids(table: Table, warnings: Warnings, is_lenient: bool) -> None:
    """Disabled rows keep their ids, so that they can come back.

    Ids that do not fit are perhaps of another kind.
    """
    records = list(table.sound())
    texts = {r.place: str(r.values.pop("server_id")) for r in records if "server_id" in r.values}
    ids = {}
    taken = set[str]()
    faults = {}
    for place, _, _ in records if texts else ():
        digits = texts.get(place, "").partition(".")[0].lstrip("0")
        if fault := _id_fault(texts.get(place), digits in taken):
            faults[place] = fault
        else:
            ids[place] = int(digits)
            taken.add(digits)
    header = table.headers.get("server_id", "server_id")
    free = max(ids.values(), default=0) + 1
    if faults and is_lenient:
        place, fault = next(iter(faults.items()))
        warnings.add(
            Concern.LEFT_OUT,
            f"{table.origin}: {place}: {header} {fault}, so the column is only {KEPT}, and best_server.tif numbers the "
            f"sectors by name. Correct it (the next free id is {free}), or list it in tables.ignore_columns.",
        )
        table.understood[header] = KEPT
        table.taken.discard(header)
        table.headers.pop("server_id", None)
        for record in records:
            record.extras.update({header: texts[record.place]} if record.place in texts else {})
        return
    for place, row, _ in records:
        if place in faults:
            text = f"server_id {faults[place]}. The next free one is {free}"
            table.fault(place, text, "server_id")
        elif place in ids:
            row["server_id"] = ids[place]
