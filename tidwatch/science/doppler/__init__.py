"""From spectra to a carrier's shift, and a receiver's clock from local stations.

May import: the top of `science`.
"""
