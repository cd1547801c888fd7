"""Where the rig file is. Kept light, since `mixer3d stop` comes this way."""

from pathlib import Path

RIG_FILE = "rig.toml"


def user_rig_path() -> Path:
    """The rig file in the user's configuration folder, whether or not it exists."""
    from platformdirs import user_config_path

    return user_config_path("mixer3d", appauthor=False) / RIG_FILE


def find_rig(option: Path | None) -> Path | None:
    """The file named by `--rig`, else the one here, else the user's, else None."""
    if option is not None:
        return option
    if Path(RIG_FILE).exists():
        return Path(RIG_FILE)
    return path if (path := user_rig_path()).exists() else None
