import pytest

from instruments.errors import InstrumentFault

CFD, FALLING = {"DiscrLvl": -50, "ZeroXLvl": -10}, {"TrigLvl": -50, "TrigEdge": 0}


@pytest.mark.parametrize(
    ("model", "expected", "sync"),
    [
        ("HydraHarp 400", {"DiscrLvl": 50, "ZeroXLvl": 10}, None),
        ("HydraHarp", {"DiscrLvl": 50, "ZeroXLvl": 10}, None),  # as a real recording names it
        ("HydraHarp 500 M", CFD | {"TrigMode": "CFD"}, 0),
        ("MultiHarp 150 4P", FALLING, 0),
        ("PicoHarp 330 2P", CFD | {"TrigMode": "CFD"}, 0),
        ("TimeHarp 260 P", CFD, None),
        ("TimeHarp 260 N", FALLING, None),
    ],
)
def test_the_default_config_suits_every_model(harp, model, expected, sync):
    counter = harp(model)
    inputs = counter.sn.held["ChansCfg"]
    assert inputs[:2] == [expected | {"ChanEna": 1, "ChanOffs": 0}] * 2
    assert not any(unused["ChanEna"] for unused in inputs[2:])
    assert counter.sn.held.get("SyncChannelEnable") == sync
    assert not counter.notices
    assert model in counter.identity and counter.count(50, 10**5).coincidences == 100


def test_settings_that_are_not_reported_are_named_once_each(harp, fake_snapi):
    fake_snapi.misbehave("no_cfd_keys")
    counter = harp(psi={"channel": 0})
    (notice,) = counter.notices
    assert [notice.count(f"channel {n}'s CFD") for n in range(3)] == [1, 0, 1]
    assert "offset" not in notice and counter.sn.held["SyncDiscrLvl"] == 50


def test_positive_pulses_on_sync_and_on_a_high_input(harp):
    psi = {"channel": 0, "trigger": "rising", "level_mv": 1100}
    held = harp("HydraHarp 500 M", psi=psi, sigma={"channel": 16, "zero_cross_mv": 90}).sn.held
    sync = [held[f"Sync{key}"] for key in ("TrigMode", "TrigLvl", "TrigEdge", "ChannelEnable")]
    assert sync == ["Edge", 1100, 1, 1] and held["ChansCfg"][15]["ZeroXLvl"] == -90


@pytest.mark.parametrize(
    ("model", "psi", "words"),
    [
        ("PicoHarp 300", {}, "'PicoHarp 300'.*MultiHarp"),
        ("MultiHarp 160", {"trigger": "cfd"}, "psi.trigger: the MultiHarp has no `cfd`"),
        ("MultiHarp 160", {"zero_cross_mv": 20}, "psi.zero_cross_mv.*has no zero-cross level"),
        ("HydraHarp 400", {"trigger": "rising"}, "psi.trigger.*use cfd"),
        ("HydraHarp 400", {"level_mv": 1001}, "psi.level_mv.*at most 1000"),
        ("TimeHarp 260 P", {"zero_cross_mv": 41}, "psi.zero_cross_mv.*at most 40"),
        ("TimeHarp 260 N", {"channel": 3}, "inputs 1 to 2"),
    ],
)
def test_what_a_model_lacks_is_named(harp, model, psi, words):
    with pytest.raises(InstrumentFault, match=words):
        harp(model, psi=psi)


@pytest.mark.parametrize(
    ("fault", "settings", "words"),
    [
        ("refuse", {}, "refused the sync divider"),
        ("deaf", {}, r"refused channel 1.*psi\.level_mv.*DiscrLvl reads back as 200, not 50"),
        ("none", {"serial": "7"}, "serial 7"),
        ("flood", {}, "80000000 pulses a second on its sync input"),
    ],
)
def test_a_bad_start_is_a_fault(harp, fake_snapi, fault, settings, words):
    fake_snapi.misbehave(fault)
    with pytest.raises(InstrumentFault, match=words):
        harp(**settings)


@pytest.mark.parametrize(
    ("fault", "model", "psi"),
    [
        ("slow_sync", "HydraHarp 400", 1),
        ("flood", "HydraHarp 400", 0),
        ("flood", "MultiHarp 160", 1),
    ],
)
def test_sync_that_is_slow_wanted_or_switched_off_is_no_flood(harp, fake_snapi, fault, model, psi):
    fake_snapi.misbehave(fault)
    assert model in harp(model, psi={"channel": psi}).identity
