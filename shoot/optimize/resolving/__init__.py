"""What is done with a kept extremal: solving again, sensitivities and feedback gains."""
