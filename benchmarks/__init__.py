"""Scripts that measure speed, memory and accuracy. The tests share some of their cases."""
