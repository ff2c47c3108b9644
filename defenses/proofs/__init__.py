"""The mathematics of leaklab's proofs. Nothing here knows of a campaign."""
