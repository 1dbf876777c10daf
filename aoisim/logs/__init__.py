"""From a log of the frames that arrived to each link's receptions and model."""
