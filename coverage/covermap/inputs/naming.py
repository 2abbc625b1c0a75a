"""The names and ids of a table's sectors."""

import re
from collections import defaultdict
from itertools import pairwise

from ..errors import Warnings
from .tables import Record, Table

LARGEST_SERVER_ID = 2**31 - 2  # GDAL traces signed 32-bit numbers


def name_rows(table: Table, warnings: Warnings) -> None:
    """Fills in the names that the table leaves out, in a way that does not depend on the order of rows."""
    records = table.records
    if not any("site" in record.values for record in records):
        records = list(table.sound())
        labels = [record.values.get("sector") for record in records]
        by_label = None not in labels and len(set(labels)) == len(labels)
        warnings.add(
            f"{table.origin} has no site column, so sites are named after their {'sector' if by_label else 'position'}."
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
        if not any("sector" in record.values for record in rows):
            rows.sort(key=order)
            for before, record in pairwise(rows):
                if record[1:] == before[1:]:
                    table.fault(record.place, f"is a duplicate of {before.place}. Remove it, or name the sectors")
            for number, record in enumerate(rows, 1):
                record.values.update(sector=str(number), is_named=False)
        for place, row, _ in rows:
            if "sector" not in row:
                table.fault(place, f"sector is empty, though other rows of {site} name theirs. Name it")
            elif (first := first_place.setdefault(f"{site}/{row['sector']}", place)) != place:
                table.fault(
                    place, f"the name {site}/{row['sector']} is a duplicate of {first}. Give each sector its own"
                )


def check_server_ids(table: Table, warnings: Warnings) -> None:
    """Disabled rows keep their ids, so that they can come back."""
    texts = {
        record.place: str(record.values.pop("server_id")) for record in table.records if "server_id" in record.values
    }
    whole = {
        place: int(text.partition(".")[0])
        for place, text in texts.items()
        if re.fullmatch(r"-?[0-9]{1,18}(\.0*)?", text)
    }
    if texts and not any(re.fullmatch(r"-?[0-9.,]+", text) for text in texts.values()):
        warnings.add(f"{table.origin}: server_id holds no numbers, so it is only kept as an attribute.")
        for record in table.records:
            record.extras.update({"server_id": texts[record.place]} if record.place in texts else {})
        return
    first_place, free = dict[int, str](), max(whole.values(), default=0) + 1
    for place, row, _ in table.records if texts else ():
        if place not in texts:
            table.fault(place, f"server_id is empty, though other rows give theirs. The next free one is {free}")
        elif not 1 <= whole.get(place, 0) <= LARGEST_SERVER_ID:
            table.fault(place, f"server_id = {texts[place]!r} must be a whole number from 1 to {LARGEST_SERVER_ID}")
        elif (first := first_place.setdefault(whole[place], place)) != place:
            table.fault(place, f"server_id {whole[place]} is a duplicate of {first}. The next free one is {free}")
        else:
            row["server_id"] = whole[place]
