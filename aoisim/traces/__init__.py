"""Recording a run slot by slot, and the tables and files that hold it."""
