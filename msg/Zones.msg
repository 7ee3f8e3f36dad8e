# The monitor's verdict on every keep-out zone.

# The stamp is the instant of the verdict; the frame is that of the zones.
std_msgs/Header header

# The target that the verdict is about. Empty when the network tracks only one.
string target

# The verdict says nothing about any later instant.
builtin_interfaces/Time valid_until

# Why no set could be trusted. Empty when one could.
string reason

# One entry for each zone.
Zone[] zones
