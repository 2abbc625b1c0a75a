"""Seeded damage to files."""

from hypothesis import HealthCheck, settings
from hypothesis import strategies as st


def mangled(content):
    piece = st.sampled_from(
        [b"", b",", b";", b'"', b"\n", b"\0", b"\xff", b"-", b"e999", b".", b" ", b"nan", "٣²".encode()]
    )
    edits = st.lists(
        st.tuples(st.integers(0, len(content)), st.integers(0, 9), piece | st.binary(max_size=3)),
        min_size=1,
        max_size=4,
    )

    def apply(edits):
        text = content
        for at, length, new in edits:
            text = text[:at] + new + text[at + length :]
        return text

    return edits.map(apply)


FUZZ = settings(
    max_examples=600, derandomize=True, database=None, deadline=None, suppress_health_check=list(HealthCheck)
)
