# One reading of one sensor: the default type of a sensor topic.

# The stamp is the instant of the measurement.
std_msgs/Header header

# What the sensor measured, uncorrected: one number for a range or an axis.
float64[] values
