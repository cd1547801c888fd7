"""A CiA 402 drive on CANopen, behind an slcan adapter."""
