"""Kraus, Mansour and Anderson: Ackermann's island of section 3, and the conditions of section 5."""

from pathlib import Path

import mlstab
from mlstab.papers import kraus

island = mlstab.load(Path(__file__).with_name("island.toml"))

frequencies = [crossing.frequency.value for crossing in mlstab.crossings(island).crossings]
for found, printed in zip(frequencies, (2.07, 2.39), strict=True):
    print(f"critical crossing at frequency {found:.6f}   (printed: {printed})")

edges, segments = kraus.necessary(island), kraus.sufficient(island)
print(f"all edges are stable: {edges}   (printed: True)")
print(f"all segments between corners are stable: {segments}")
print(f"under bisection the two conditions agree on: {kraus.bisect(island).verdict}")
