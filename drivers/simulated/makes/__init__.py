"""Each make by its own manual's rules. None of this is read from the profiles that it tests."""

from ..modbus import ModbusConverter
from .delta import DeltaMs300, DeltaVfdE

MODBUS_MAKES: dict[str, type[ModbusConverter]] = {
    "delta-vfd-e": DeltaVfdE,
    "delta-ms300": DeltaMs300,
}
