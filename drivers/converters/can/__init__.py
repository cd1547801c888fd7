"""CANopen drives in CiA 402 velocity mode. Imported only when a can:// port is used."""
