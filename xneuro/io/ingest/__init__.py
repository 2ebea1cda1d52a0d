"""From a lab's files to a Dataset."""
