find_package(Eigen3 3.4 CONFIG REQUIRED)
find_package(hwy CONFIG REQUIRED)

graalopt_proto_library(graalopt_solver_messages PROTOS graalopt/solver/v1/snapshot.proto)
target_link_libraries(graalopt_solver_messages PUBLIC graalopt_messages)

add_library(graalopt_solver STATIC
  field_error.cc
  solver.cc
  core/kernels.cc
  core/statistics.cc
  core/variable_sizes.cc
  differences/noise_table.cc
  differences/stencil.cc
  differences/value_oracle.cc
  graal/algorithm1.cc
  graal/epoch.cc
  graal/equilibration.cc
  graal/graal_method.cc
  graal/guarded_method.cc
  graal/inexact_oracle.cc
  graal/paper_method.cc
  graal/rate_bound.cc
  graal/step_kernel.cc
  linear_algebra/dense.cc
  linear_algebra/instruction_set.cc
  linear_algebra/vector.cc
  quasi_newton/inverse_hessian.cc
  quasi_newton/kernels.cc
  quasi_newton/model_minimizer.cc
  quasi_newton/quasi_newton_method.cc
  quasi_newton/valley_corrector.cc
  session/driver.cc
  session/driver_reports.cc
  session/driver_state.cc
  session/failures.cc
  session/parts.cc
  session/snapshot.cc
  session/validation.cc
  termination/certificate.cc
  termination/confirmation.cc
  termination/confirmation_verdicts.cc
  termination/ending.cc
  termination/gradient_checker.cc
  termination/hessian_measurement.cc
  termination/hessian_scaling.cc
  termination/krylov_measurement.cc
  termination/krylov_products.cc
  termination/line_search.cc
  termination/newton_step.cc
  termination/plateau_search.cc
  termination/principal_axes.cc
  termination/probe_batch.cc
  termination/progress_watch.cc
  termination/termination_checker.cc)
add_subdirectory(least_squares)
target_include_directories(graalopt_solver PUBLIC $<BUILD_INTERFACE:${PROJECT_SOURCE_DIR}>)
target_include_directories(graalopt_solver SYSTEM PRIVATE
  $<TARGET_PROPERTY:Eigen3::Eigen,INTERFACE_INCLUDE_DIRECTORIES>)
target_compile_definitions(graalopt_solver PRIVATE
  # The kernels keep vectors in arrays, which those of run-time length do not allow.
  "HWY_DISABLED_TARGETS=(HWY_SSSE3|HWY_SVE|HWY_SVE2|HWY_SVE_256|HWY_SVE2_128|HWY_RVV)"
  # Eigen would block its products by the processor's cache sizes, and replay needs the same bits.
  EIGEN_NO_CPUID EIGEN_DONT_PARALLELIZE
  # A program that links the solver may have an Eigen of its own, configured otherwise.
  Eigen=graalopt_eigen)
target_compile_options(graalopt_solver PRIVATE -fno-math-errno)
target_link_libraries(graalopt_solver
  PUBLIC graalopt_messages absl::function_ref absl::span absl::status absl::statusor absl::strings
  PRIVATE graalopt_solver_messages absl::base absl::str_format hwy::hwy)
