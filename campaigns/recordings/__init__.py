"""Reading, checking and writing the logs of other programs' consensus runs.

`forms` reads the three forms of a log, and `readings` works out what the files leave unsaid, such
as whether W is transposed. `checks` tests the log against the defense that it names. `playback`
holds the log in memory and hands it to the attacks. `opening.py` joins these steps.
"""
