"""What lies between host and device: addresses, transports, frames and lines."""
