"""Folders in which SQLite's locks and its log cannot be trusted."""

import contextlib
import re
from pathlib import Path

import psutil

NETWORK = re.compile(r"nfs|cifs|smb|afp|dav|sshfs|9p|\bafs|ceph|gluster|lustre|gpfs|gvfs|rclone")
SYNCED = re.compile(
    r"(dropbox|onedrive|google ?drive|my drive|icloud ?drive|nextcloud|owncloud|seafile|box sync)"
    r"( ?[-(].*)?|mobile documents|cloudstorage",
    re.IGNORECASE,
)
MARKERS = (".dropbox.cache", ".stfolder")
"""Dropbox and Syncthing leave these at the top of a folder, whatever it is called."""


def hazard(path: Path) -> str | None:
    """Say what is wrong with a run's place, if anything is."""
    real = path.resolve()
    with contextlib.suppress(OSError):
        if _on_network(real):
            return "on a network drive"
        for folder in real.parents:
            if SYNCED.fullmatch(folder.name) or any((folder / m).exists() for m in MARKERS):
                return f"in a synced folder ({folder.name})"
    return None


def _on_network(path: Path) -> bool:
    if path.drive.startswith("\\\\"):
        return True
    mounts = [m for m in psutil.disk_partitions(all=True) if path.is_relative_to(m.mountpoint)]
    if not mounts:
        return False
    # Of two mounts at one point, the later hides the earlier.
    mount = max(reversed(mounts), key=lambda m: len(m.mountpoint))
    return bool(NETWORK.search(mount.fstype.lower())) or "remote" in mount.opts.split(",")
