"""What reading alone tells of a Modbus converter: its make, and how it is set up."""

from ...config.profile import Fit, ModbusProfile, Parameters, Status
from ...config.registers import Quantity
from .interface import Rejected, Settings, WrongProfile, judge_watchdog
from .unit import Unit

# Outside these, a register that could not be confirmed is taken to hold something else.
_PLAUSIBLE_HZ = (5.0, 1000.0)


def check_fit(unit: Unit, profile: ModbusProfile) -> ModbusProfile:
    """The profile as it applies to this device."""
    misfit = _missing_status(unit, profile.status)
    if profile.variant and (misfit or unit.holds(profile.variant.when)):
        profile = profile.varied(profile.variant)
        misfit = _missing_status(unit, profile.status)
    if misfit := misfit or _misfit(unit, profile.fit):
        raise WrongProfile(
            f"The device at {unit.name} does not answer like {profile.title}: {misfit}. "
            "Nothing was written to it, since one make's stop is another's start. "
            "Run `mixer3d scan` to see which profile fits, and put that in the rig file."
        )
    return profile


def _missing_status(unit: Unit, status: Status) -> str | None:
    for block in status.reads:
        try:
            words = unit.read(block)
        except Rejected:
            words = None
        if words is None or (block is status.reads[0] and set(words) == {0xFFFF}):
            return f"it has no status at address {block.address}"
    return None


def _misfit(unit: Unit, fit: Fit) -> str | None:
    for condition in fit.all:
        if not unit.holds(condition):
            return f"address {condition.address} does not hold what that make has there"
    if fit.any and not any(map(unit.holds, fit.any)):
        return f"address {fit.any[0].address} does not hold what that make has there"
    for condition in fit.none:
        if unit.holds(condition):
            return f"address {condition.address} holds what another make has there"
    return None


def read_hz_per_count(unit: Unit, profile: ModbusProfile) -> float:
    """The step of the reference, which on some makes depends on a parameter."""
    reference, full_scale = profile.reference, profile.full_scale
    if full_scale and reference.full_count:
        return (_frequency(unit, full_scale.read) or full_scale.default_hz) / reference.full_count
    assert reference.scale  # the profile has one or the other
    return reference.scale


def read_settings(unit: Unit, profile: ModbusProfile, hz_per_count: float) -> Settings:
    watchdog, parameters = profile.watchdog, profile.parameters
    max_hz = _frequency(unit, parameters.max_frequency)
    span_hz = parameters.ramp_span_hz or max_hz
    if span_hz and unit.holds(parameters.finer_ramps):
        span_hz *= 10
    if profile.reference.full_count:
        full_hz = profile.reference.full_count * hz_per_count
        max_hz = min(max_hz or full_hz, full_hz)
    return Settings(
        judge_watchdog(watchdog, unit.quantity(watchdog.time), unit.number(watchdog.reaction)),
        _ramp_hz_s(span_hz, unit.quantity(parameters.accel_time)),
        _ramp_hz_s(span_hz, unit.quantity(parameters.decel_time)),
        max_hz,
        _bus_control(unit, parameters),
    )


def _frequency(unit: Unit, quantity: Quantity | None) -> float | None:
    hz = unit.quantity(quantity)
    return hz if hz and _PLAUSIBLE_HZ[0] <= hz <= _PLAUSIBLE_HZ[1] else None


def _ramp_hz_s(span_hz: float | None, time_s: float | None) -> float | None:
    return span_hz / time_s if span_hz and time_s else None


def _bus_control(unit: Unit, parameters: Parameters) -> bool | None:
    answers = {unit.holds(condition) for condition in parameters.bus_control}
    if False in answers:
        return False
    return True if answers == {True} else None
