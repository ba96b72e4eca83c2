"""The lift-off times at which a trajectory would come too near an object in orbit."""
