"""The web dashboard. It is an MQTT client, and knows only what the topics say."""
