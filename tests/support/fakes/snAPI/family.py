"""Each model's inputs and the setters that it has, with their ranges, from snAPI's reference."""

KEYS = {
    "setSyncDiv": "SyncDiv",
    "setSyncTrigMode": "SyncTrigMode",
    "setSyncEdgeTrig": "SyncTrigLvl SyncTrigEdge",
    "setSyncCFD": "SyncDiscrLvl SyncZeroXLvL",
    "setSyncChannelOffset": "SyncChannelOffset",
    "setSyncChannelEnable": "SyncChannelEnable",
    "setInputTrigMode": "TrigMode",
    "setInputEdgeTrig": "TrigLvl TrigEdge",
    "setInputCFD": "DiscrLvl ZeroXLvl",
    "setInputChannelOffset": "ChanOffs",
    "setInputChannelEnable": "ChanEna",
}


def _both(name, *ranges):
    return {f"setSync{name}": ranges, f"setInput{name}": ranges}


def _cfd(level, zero):
    return _both("CFD", *(range(min(most, 0), max(most, 0) + 1) for most in (level, zero)))


def _edge(level):
    return _both("EdgeTrig", range(-level, level + 1), (0, 1))


_ALL = _both("ChannelOffset", range(-99999, 100000))
_ALL |= {"setSyncDiv": [(1, 2, 4, 8)], "setInputChannelEnable": [(0, 1)]}
_NEWER = _ALL | {"setSyncChannelEnable": [(0, 1)]}
_MODES = _both("TrigMode", ("Edge", "CFD"))
FAMILY = {
    "HydraHarp 400": (3, _ALL | _cfd(1000, 40)),
    "HydraHarp 500 M": (16, _NEWER | _MODES | _cfd(-1200, -100) | _edge(1200)),
    "MultiHarp 150 4P": (4, _NEWER | _edge(1200)),
    "MultiHarp 160": (64, _NEWER | _edge(1200)),
    "PicoHarp 330 2P": (2, _NEWER | _MODES | _cfd(-1500, -100) | _edge(1500)),
    "TimeHarp 260 P": (2, _ALL | _cfd(-1200, -40)),
    "TimeHarp 260 N": (2, _ALL | _edge(1200)),
}
