# A user's project, which test_cpp_packages.py builds against the installed packages.
cmake_minimum_required(VERSION 3.25)
project(consumer C CXX)

find_package(graalopt 1.0 REQUIRED)

add_executable(with_client with_client.cc)
target_link_libraries(with_client PRIVATE graalopt::client)

add_executable(with_solver with_solver.cc)
target_link_libraries(with_solver PRIVATE graalopt::solver)
