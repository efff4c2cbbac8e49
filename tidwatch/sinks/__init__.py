"""The store, its delivery to InfluxDB and MQTT, and events as JSON lines and CSV.

May import: `stream`, `science`.
"""
