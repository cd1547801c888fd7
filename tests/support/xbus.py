"""Xbus frames for tests, built without the driver."""

import struct

REST = {"gyro": (0.5, -0.25, 1.0), "accel": (0.0, 1.5, 9.75)}


def frame(mid, payload=b""):
    size = len(payload)
    body = bytes([0xFF, mid, *([size] if size < 255 else [255, *divmod(size, 256)])]) + payload
    return bytes([0xFA, *body, (256 - sum(body)) % 256])


def item(identifier, form, *values):
    return struct.pack(f">HB{form}", identifier, struct.calcsize(">" + form), *values)


def data2(counter, ticks, gyro=None, accel=None, quaternion=None, status=None, high_rate=False):
    items = item(0x1020, "H", counter % 65536) + item(0x1060, "I", ticks)
    if accel:
        items += item(0x4040 if high_rate else 0x4020, "3f", *accel)
    if gyro:
        items += item(0x8040 if high_rate else 0x8020, "3f", *gyro)
    if quaternion:
        items += item(0x2010, "4f", *quaternion)
    if status is not None:
        items += item(0xE020, "I", status)
    return frame(0x36, items)


def legacy_data(counter, gyro, accel):
    """For mode 0x0002 with settings 0x41."""
    return frame(0x32, struct.pack(">6fH", *accel, *gyro, counter % 65536))


def configuration(mode=0x0002, settings=0x41, period=1152, skip=0, length=26):
    device_id = 0x00305355
    fields = (device_id, period, skip, 1, device_id, length, mode, settings)
    return frame(0x0D, struct.pack(">IHH88xHIHHI8x", *fields))
