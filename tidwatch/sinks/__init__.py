"""The store's delivery to InfluxDB and MQTT, and events as JSON lines and CSV.

May import: `store`, `stream`, `science`.
"""
