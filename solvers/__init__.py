"""Arrays in, arrays out: no file, device, clock or setting."""
