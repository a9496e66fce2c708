"""What pretends: plant models, uncertainty, built-in machines and the emulator."""
