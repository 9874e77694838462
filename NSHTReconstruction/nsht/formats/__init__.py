"""Files in and out. Readers turn every frame into world RAS."""
