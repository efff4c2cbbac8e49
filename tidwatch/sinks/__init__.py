"""The store's delivery to InfluxDB, MQTT and people, and events as JSON lines and CSV.

May import: `store`, `stream`, `science`.
"""
