"""The host's side: one Rig for each kind of device, and the probe that tests a device."""
