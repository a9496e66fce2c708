"""A live run's links to the outside: its loopback server, the clients, and the MQTT publisher."""
