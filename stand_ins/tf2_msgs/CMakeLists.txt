# The ROS wheels lack tf2_msgs. This builds the one type of it that /tf carries, for scripts/run.
cmake_minimum_required(VERSION 3.20)
project(tf2_msgs C CXX)

find_package(ament_cmake REQUIRED)
find_package(geometry_msgs REQUIRED)
find_package(rosidl_default_generators REQUIRED)

rosidl_generate_interfaces(${PROJECT_NAME} msg/TFMessage.msg DEPENDENCIES geometry_msgs)
# As in the package's own CMakeLists.txt.
set_property(TARGET ${PROJECT_NAME}__rosidl_generator_py PROPERTY INTERFACE_INCLUDE_DIRECTORIES)

ament_package()
