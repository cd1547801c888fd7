"""Each make by its own manual's rules. None of this is read from the profiles that it tests."""

from ..modbus import ModbusConverter
from .abb import Abb
from .altivar import Altivar
from .danfoss import DanfossFc51
from .delta import DeltaMs300, DeltaVfdE
from .innovert import InnovertIsd
from .invt import InvtGoodrive
from .omron import OmronMx2
from .siemens import SiemensV20

MODBUS_MAKES: dict[str, type[ModbusConverter]] = {
    "delta-vfd-e": DeltaVfdE,
    "delta-ms300": DeltaMs300,
    "danfoss-fc51": DanfossFc51,
    "schneider-altivar": Altivar,
    "abb-drives": Abb,
    "siemens-v20": SiemensV20,
    "invt-goodrive": InvtGoodrive,
    "omron-mx2": OmronMx2,
    "innovert-isd": InnovertIsd,
}
