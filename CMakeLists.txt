cmake_minimum_required(VERSION 3.20)
project(zono_diffusion C CXX)

option(IN_PLACE "Leave Python code and data in the checkout, as scripts/run does" OFF)

find_package(ament_cmake REQUIRED)
find_package(ament_cmake_python REQUIRED)
find_package(builtin_interfaces REQUIRED)
find_package(rosidl_default_generators REQUIRED)
find_package(std_msgs REQUIRED)
find_package(Python3 3.10 REQUIRED COMPONENTS Interpreter Development.Module NumPy)

file(GLOB messages RELATIVE "${PROJECT_SOURCE_DIR}" CONFIGURE_DEPENDS msg/*.msg)
rosidl_generate_interfaces(${PROJECT_NAME} ${messages} DEPENDENCIES builtin_interfaces std_msgs)
ament_get_python_install_dir(python_dir)

# The generator exports NumPy's include path, and CMake refuses that of a venv inside the checkout.
if(TARGET ${PROJECT_NAME}__rosidl_generator_py)
  set_property(TARGET ${PROJECT_NAME}__rosidl_generator_py PROPERTY INTERFACE_INCLUDE_DIRECTORIES)
endif()

# Outward rounding needs every operation rounded as written. setup.py passes the same flags.
file(GLOB kernel_sources CONFIGURE_DEPENDS src/*/*.cpp)
Python3_add_library(_kernels MODULE WITH_SOABI ${kernel_sources})
target_compile_features(_kernels PRIVATE cxx_std_17)
target_compile_options(_kernels PRIVATE -O3 -fno-fast-math -ffp-contract=off -fvisibility=hidden)
target_link_libraries(_kernels PRIVATE Python3::NumPy)
install(TARGETS _kernels DESTINATION "${python_dir}/${PROJECT_NAME}")

function(install_program name module)
  set(program "${PROJECT_BINARY_DIR}/programs/${name}")
  configure_file(scripts/program.in "${program}" @ONLY)
  install(PROGRAMS "${program}" DESTINATION lib/${PROJECT_NAME})
endfunction()

foreach(node monitor observer player scene simulator)
  install_program(${node} ros.nodes.${node})
endforeach()
install_program(zono-diffusion cli.main)
install(PROGRAMS "${PROJECT_BINARY_DIR}/programs/zono-diffusion" DESTINATION bin)

if(IN_PLACE)
  find_package(tf2_msgs QUIET)
  if(NOT tf2_msgs_FOUND)
    include(ExternalProject)
    ExternalProject_Add(tf2_msgs SOURCE_DIR "${PROJECT_SOURCE_DIR}/stand_ins/tf2_msgs"
      CMAKE_ARGS -DBUILD_TESTING=OFF "-DCMAKE_INSTALL_PREFIX=${CMAKE_INSTALL_PREFIX}"
        "-DPython3_EXECUTABLE=${Python3_EXECUTABLE}")
  endif()
else()
  # The message generator has already called ament_python_install_package under this name.
  install(DIRECTORY ${PROJECT_NAME} DESTINATION "${python_dir}"
    PATTERN "__pycache__" EXCLUDE PATTERN "*.pyc" EXCLUDE PATTERN "*.so" EXCLUDE)
  install(DIRECTORY config launch rviz DESTINATION share/${PROJECT_NAME} OPTIONAL
    PATTERN "__pycache__" EXCLUDE)
endif()

ament_export_dependencies(rosidl_default_runtime)
ament_package()
