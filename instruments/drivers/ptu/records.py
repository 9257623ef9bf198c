"""The 32-bit records of PicoQuant's time taggers, from their published layouts.

ptufile's decoder is not used: it shortens any T2 gap above 2³² ticks, which invents coincidences.
"""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

Words = NDArray[np.uint32]
# In place of a channel, of which 0 is sync and inputs count from 1.
MARKER, IMPOSSIBLE, OVERFLOW = 253, 254, 255
# A record's top seven bits. Inputs come below sync, and the 15 kinds of marker just above it.
SYNC_KIND, OVERFLOW_KIND = 64, 127
MAX_INPUTS = 64  # the kinds below SYNC_KIND


@dataclass(frozen=True)
class Layout:
    """A record holds, from its top bit down: its kind, in T3 the delay since sync, and the clock.

    Its time is (wraps·wrap + clock)·tick + delay·delay_tick, where `wraps` counts the overflows
    before it and the two ticks come from the file's header.
    """

    kind_bits: int
    clock_bits: int
    wrap: int  # the ticks that one overflow stands for
    counted: bool  # whether an overflow record holds a number of overflows

    @property
    def delay_bits(self) -> int:
        return 32 - self.kind_bits - self.clock_bits

    @property
    def mode(self) -> int:
        return 3 if self.delay_bits else 2

    @property
    def is_picoharp(self) -> bool:
        return self.kind_bits == 4

    def clock(self, words: Words) -> Words:
        return words & np.uint32((1 << self.clock_bits) - 1)

    def delay(self, words: Words) -> Words:
        return words >> np.uint32(self.clock_bits) & np.uint32((1 << self.delay_bits) - 1)

    def channels(self, words: Words, inputs: int) -> NDArray[np.uint8]:
        """Each record's channel, or what else it is, for a device of at most these inputs."""
        kinds = (words >> 32 - self.kind_bits).astype(np.uint8)
        if self.is_picoharp:  # its first input is its sync
            markers = self.delay(words) if self.delay_bits else words & 15
            special = np.where(markers, MARKER, OVERFLOW)  # kind 15 is one or the other
            return np.where(kinds == 15, special, kinds).astype(np.uint8)
        table = np.full(128, IMPOSSIBLE, np.uint8)
        table[:inputs], table[65:80], table[OVERFLOW_KIND] = range(1, inputs + 1), MARKER, OVERFLOW
        table[SYNC_KIND] = MARKER if self.delay_bits else 0
        return table.take(kinds)

    def wraps(self, overflows: Words) -> Words:
        """How many overflows each of these overflow records stands for."""
        return np.maximum(self.clock(overflows), 1) if self.counted else np.ones_like(overflows)


HYDRAHARP_T2 = 0x01010204
_T2, _T3 = Layout(7, 25, 1 << 25, True), Layout(7, 10, 1024, True)
LAYOUTS = {
    0x00010203: Layout(4, 28, 210_698_240, False),  # PicoHarp 300
    0x00010303: Layout(4, 16, 65_536, False),
    0x00010204: Layout(7, 25, 33_552_000, False),  # HydraHarp, version 1
    0x00010304: Layout(7, 10, 1024, False),
    # HydraHarp, version 2; TimeHarp 260 N and P; MultiHarp and PicoHarp 330
    **dict.fromkeys((HYDRAHARP_T2, 0x00010205, 0x00010206, 0x00010207), _T2),
    **dict.fromkeys((0x01010304, 0x00010305, 0x00010306, 0x00010307), _T3),
}
