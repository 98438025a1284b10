# The programs behind `python -m benchmarks.cost`.
find_package(benchmark CONFIG REQUIRED)
find_package(SQLite3 REQUIRED)

graalopt_proto_library(graalopt_echo GRPC ROOT ${CMAKE_CURRENT_SOURCE_DIR} PROTOS cost/echo.proto)

function(graalopt_benchmark name)
  add_executable(${name} cost/${name}.cc)
  target_include_directories(${name} PRIVATE ${PROJECT_SOURCE_DIR})
  target_link_libraries(${name} PRIVATE absl::span absl::statusor absl::strings ${ARGN})
  set_target_properties(${name} PROPERTIES RUNTIME_OUTPUT_DIRECTORY ${CMAKE_CURRENT_BINARY_DIR})
endfunction()

graalopt_benchmark(echo_server graalopt_echo graalopt_messages SQLite::SQLite3)
graalopt_benchmark(load_generator graalopt_service)
graalopt_benchmark(probe graalopt_client graalopt_echo SQLite::SQLite3)
graalopt_benchmark(step_benchmark graalopt_solver benchmark::benchmark_main)
# The floor of a step must be vectorized, which GCC 12 does only in part at -O2.
target_compile_options(step_benchmark PRIVATE -O3)
