"""What connects: the Rig interface, the wire protocol, and the serial and MQTT transports."""
