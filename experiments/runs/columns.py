"""The columns of `samples.arrows`, in the order in which the loop fills a row."""


def axes(pattern: str) -> tuple[str, str, str]:
    """Name a vector's three columns: `axes("gyro_{}_rad_s")`."""
    return pattern.format("x"), pattern.format("y"), pattern.format("z")


def shafts(pattern: str) -> tuple[str, str]:
    """Name the crank's and the conrod's column: `shafts("{}_output_hz")`."""
    return pattern.format("crank"), pattern.format("conrod")


def vector(quantity: str, source: str) -> tuple[str, str, str]:
    """Name the columns of one of `QUANTITIES` from one of `SOURCES`."""
    return axes(f"{source}_{quantity}_{{}}_{QUANTITIES[quantity]}")


# In the drum frame, at the sensor, without gravity.
QUANTITIES = {"omega": "rad_s", "alpha": "rad_s2", "accel": "m_s2"}
SOURCES = ("measured", "estimated", "predicted")

# Name and numpy type. Angles count whole turns, so they outgrow float32. NaN means no value.
COLUMNS: dict[str, str] = {
    "time_s": "float64",
    **dict.fromkeys((*axes("gyro_{}_rad_s"), *axes("accel_{}_m_s2")), "float32"),
    "clipped": "uint8",  # bits 0-2: gyro x, y, z; bits 3-5: accelerometer x, y, z
    "lost": "uint32",  # samples missing just before this one
    **dict.fromkeys(shafts("{}_rad"), "float64"),
    **dict.fromkeys(shafts("{}_rad_s"), "float32"),
    **{
        name: "float32"
        for source in SOURCES
        for quantity in QUANTITIES
        for name in vector(quantity, source)
    },
    "step": "int32",  # counted from 0; -1 outside the program's steps
    "steady": "uint8",  # 1 where the sample counts towards its step's errors
    **dict.fromkeys(shafts("{}_asked_rad"), "float64"),
    **dict.fromkeys(shafts("{}_asked_rad_s"), "float32"),
    **dict.fromkeys(shafts("{}_setpoint_hz"), "float32"),
    **dict.fromkeys(shafts("{}_output_hz"), "float32"),
    **dict.fromkeys(shafts("{}_current_a"), "float32"),
}
