"""What owners run: packing an application, and asking the coordinator over MQTT."""
