"""The steps from TEC differences to events, after Boyde et al. (2025), in the order of use:

`gather`, `mend`, `reject`, `transform`, `fit`, `cluster`, `events`.
"""
