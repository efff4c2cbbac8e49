"""RINEX: TEC from the observation and navigation files of GNSS receivers.

May import: `sources`, `config`, `stream`, `science`.
"""
