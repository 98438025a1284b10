add_library(graalopt_solver STATIC field_error.cc)
target_include_directories(graalopt_solver PUBLIC $<BUILD_INTERFACE:${PROJECT_SOURCE_DIR}>)
target_link_libraries(graalopt_solver
  PUBLIC graalopt_messages absl::function_ref absl::span absl::status absl::statusor absl::strings)
