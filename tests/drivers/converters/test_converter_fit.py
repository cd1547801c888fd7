"""One make's stop is another's start, so no profile may write to a stranger."""

import itertools

import pytest

from mixer3d.drivers.converters import Scanner, WrongProfile
from mixer3d.drivers.simulated import Fault
from support.converters import AT_REST, MODBUS_MAKES, Bench, Table, block


def kin(make):
    """The two Deltas share their command, reference and status registers."""
    return [other for other in MODBUS_MAKES if other.split("-")[0] == make.split("-")[0]]


STRANGERS = [(p, m) for p, m in itertools.product(MODBUS_MAKES, repeat=2) if p not in kin(m)]


def scanner_of(bench):
    shaft = bench.shafts[0]
    bench.bus.close()
    return Scanner(
        shaft.port, shaft.baud, shaft.framing, shaft.mode, bench.time.open_port, bench.time
    )


@pytest.mark.parametrize("state", ["resting", "forward", "reverse", "tripped"])
@pytest.mark.parametrize("make", MODBUS_MAKES)
def test_only_its_own_profile_fits_a_simulated_converter(make, state):
    bench = Bench(make, shaft={"watchdog_s": 0, "ramp_s": 0.2})
    if state != "resting":
        bench.start(-25 if state == "reverse" else 25, 0, duration_s=0.6)
    if state == "tripped":
        bench.rig.inject(Fault("trip"))
    writes = bench.times("write")
    with scanner_of(bench) as scanner:
        assert scanner.fitting(1) == kin(make)
    assert bench.times("write") == writes


@pytest.mark.parametrize("elsewhere", [None, 0], ids=["refusing", "zeros elsewhere"])
def test_nothing_is_written_to_another_make(elsewhere):
    for profile, make in STRANGERS:
        table = Table(AT_REST[make], elsewhere)
        converter = table.converter(profile)
        for act in (converter.stop, converter.reset, lambda c=converter: c.drive(10)):
            with pytest.raises(WrongProfile, match="mixer3d scan"):
                act()
        assert not table.writes, (profile, make)


@pytest.mark.parametrize("elsewhere", [None, 0], ids=["refusing", "zeros elsewhere"])
@pytest.mark.parametrize("make", MODBUS_MAKES)
def test_the_best_known_registers_are_enough(make, elsewhere):
    converter = Table(AT_REST[make], elsewhere).converter(make)
    settings = converter.settings()
    assert settings.watchdog.state in ("unreadable", "off")
    assert settings.accel_hz_s is None
    reading = converter.poll()
    assert (reading.output_hz, reading.running) == (0, False)


@pytest.mark.parametrize("everywhere", [0, 0xFFFF])
@pytest.mark.parametrize("profile", MODBUS_MAKES)
def test_a_device_with_one_answer_for_everything_fits_nothing(profile, everywhere):
    coils = {(1, address): everywhere & 1 for address in range(32)}
    with pytest.raises(WrongProfile):
        Table(coils, everywhere).converter(profile).verify()


@pytest.mark.parametrize("code", range(1, 7))
def test_a_tripped_delta_is_not_taken_for_an_invt(code):
    table = Table(AT_REST["delta-vfd-e"] | {0x2100: code}, elsewhere=0)
    table.converter("delta-vfd-e").verify()
    with pytest.raises(WrongProfile):
        table.converter("invt-goodrive").verify()


def test_the_fit_is_checked_again_on_a_new_connection():
    table = Table(AT_REST["delta-vfd-e"])
    converter = table.converter("delta-vfd-e")
    converter.verify()
    table.bus.close()
    table.registers = AT_REST["invt-goodrive"]
    with pytest.raises(WrongProfile):
        converter.stop()
    assert not table.writes


def test_a_newer_abb_is_read_by_its_own_numbers():
    newer = block(3, 0x0337, 0x10000 - 5000) | {4601: 600, 5800: 1, 5813: 1, 5815: 3}
    for elsewhere in (None, 0):
        converter = Table(newer, elsewhere).converter("abb-drives")
        assert converter.settings().watchdog[:2] == ("ok", 3)
        assert converter.poll().output_hz == pytest.approx(-15)


@pytest.mark.parametrize("echo", [False, True])
def test_the_scanner_finds_units_and_is_not_fooled_by_an_echo(echo):
    bench = Bench(echo=echo, conrod={"make": "danfoss-fc51", "unit": 4})
    with scanner_of(bench) as scanner:
        assert [unit for unit in range(1, 7) if scanner.answers(unit)] == [1, 4]
        assert scanner.fitting(4) == ["danfoss-fc51"]
        assert scanner.echoes == echo
    assert not bench.times("write")
