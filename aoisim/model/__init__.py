"""The scenario, age costs, one device's transition law, links and random streams."""
