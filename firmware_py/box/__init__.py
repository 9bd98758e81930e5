"""The daemon: joins a rig, the guard, the analysis and the run store."""
