"""Files: experiments, rigs, logs, frames, results and runs."""
