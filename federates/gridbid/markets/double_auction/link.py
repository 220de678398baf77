"""The imperfect link that carries each home's bid to the coordinator."""

import numpy as np

from gridbid.arrays import BoolArray
from gridbid.inputs.fault_settings import FaultSettings
from gridbid.markets.double_auction.messages import Bids


class Link:
    def __init__(self, faults: FaultSettings, homes: int, luck: np.random.Generator) -> None:
        self._faults, self._luck = faults, luck
        self._nothing = self._newest = Bids(np.zeros(homes), *np.zeros((3, 0)))

    def carry(self, sent: Bids, faulty: bool = True) -> tuple[Bids, int]:
        """The bids to clear, and the number of homes whose own did not come in time.

        A late bid misses its clearing, but is then the one that `lost_bids: repeat` repeats.
        """
        faults = self._faults
        if not (faulty and (faults.drop_rate or faults.late_rate)):
            self._newest = sent
            return sent, 0
        to_drop, to_delay = self._luck.random((2, len(sent.floor_kw)))
        arrives = to_drop >= faults.drop_rate
        on_time = arrives & (to_delay >= faults.late_rate)
        stand_in = self._newest if faults.lost_bids == "repeat" else self._nothing
        self._newest = _either(arrives, sent, self._newest)
        return _either(on_time, sent, stand_in), int(np.count_nonzero(~on_time))


def _either(from_first: BoolArray, first: Bids, second: Bids) -> Bids:
    """Each home's bid from one set or the other."""
    ours = from_first[first.step_house.astype(np.int64)]
    theirs = ~from_first[second.step_house.astype(np.int64)]
    return Bids(
        np.where(from_first, first.floor_kw, second.floor_kw),
        np.concatenate([first.step_house[ours], second.step_house[theirs]]),
        np.concatenate([first.step_price[ours], second.step_price[theirs]]),
        np.concatenate([first.step_kw[ours], second.step_kw[theirs]]),
    )
