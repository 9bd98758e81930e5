"""A Raspberry Pi that is not there: its buses, pins and camera, as strict as the real ones."""
