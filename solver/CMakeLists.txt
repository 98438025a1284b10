find_package(hwy CONFIG REQUIRED)

graalopt_proto_library(graalopt_solver_messages PROTOS graalopt/solver/v1/snapshot.proto)
target_link_libraries(graalopt_solver_messages PUBLIC graalopt_messages)

add_library(graalopt_solver STATIC
  field_error.cc
  solver.cc
  internal/audit.cc
  internal/certificate.cc
  internal/convergence.cc
  internal/driver.cc
  internal/driver_reports.cc
  internal/ending.cc
  internal/epoch.cc
  internal/evidence.cc
  internal/failures.cc
  internal/graal_method.cc
  internal/instruction_set.cc
  internal/kernels.cc
  internal/paper_method.cc
  internal/quasi_newton/inverse_hessian.cc
  internal/quasi_newton/kernels.cc
  internal/quasi_newton/model_minimizer.cc
  internal/quasi_newton/quasi_newton_method.cc
  internal/quasi_newton/reach.cc
  internal/referee.cc
  internal/rescaler.cc
  internal/setup.cc
  internal/slack.cc
  internal/snapshot.cc
  internal/vector.cc)
target_include_directories(graalopt_solver PUBLIC $<BUILD_INTERFACE:${PROJECT_SOURCE_DIR}>)
# The kernels keep vectors in arrays, which those of run-time length do not allow.
target_compile_definitions(graalopt_solver PRIVATE
  "HWY_DISABLED_TARGETS=(HWY_SSSE3|HWY_SVE|HWY_SVE2|HWY_SVE_256|HWY_SVE2_128|HWY_RVV)")
target_compile_options(graalopt_solver PRIVATE -fno-math-errno)
target_link_libraries(graalopt_solver
  PUBLIC graalopt_messages absl::function_ref absl::span absl::status absl::statusor absl::strings
  PRIVATE graalopt_solver_messages absl::base absl::str_format hwy::hwy)
