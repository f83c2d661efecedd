"""`vsn-emu up`: a scenario in wall time, over real MQTT."""
