"""Work out a cell's exact privacy loss, from the linear map in its defense's code.

The mathematics is in `defenses/proofs/exact/`. `loss.py` gets the map from a trace of the code, and
`probed.py` by running code that cannot be traced on chosen inputs.
"""
