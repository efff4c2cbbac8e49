"""From TEC differences to detections: gather, dejump, reject, transform, fit, cluster, detect.

May import: `stream`, the top of `operators` and `science`, and `science.lofar`.
"""
