"""One function a job, which the commands and the sweeps call, and the parts behind each."""
