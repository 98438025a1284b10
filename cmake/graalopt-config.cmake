# find_package(graalopt) gives graalopt::client and graalopt::solver.

include(CMakeFindDependencyMacro)
find_dependency(Threads)
find_dependency(absl CONFIG)
find_dependency(Protobuf)
find_dependency(gRPC CONFIG)
find_dependency(hwy CONFIG)

include(${CMAKE_CURRENT_LIST_DIR}/graalopt-targets.cmake)
