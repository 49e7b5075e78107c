"""The dense ladder, for noiseless devices without fees."""
