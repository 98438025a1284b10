add_library(solver_objectives STATIC hard_problems.cc objectives.cc)
target_link_libraries(solver_objectives PUBLIC graalopt_solver absl::str_format GTest::gtest)

graalopt_test(solver_test
  SOURCES answers_test.cc graal_test.cc paper_test.cc state_test.cc
  LIBRARIES solver_objectives absl::cleanup)

graalopt_test(confirmation_test
  SOURCES confirmation_test.cc differences_test.cc guarantee_test.cc many_variables_test.cc
          measurement_test.cc
  LIBRARIES solver_objectives)

graalopt_test(sweep_test SOURCES imprecise_sweep_test.cc sweep_test.cc LIBRARIES solver_objectives)

graalopt_test(allocation_test SOURCES allocation_test.cc LIBRARIES solver_objectives)

graalopt_test(quasi_newton_test
  SOURCES quasi_newton_method_test.cc quasi_newton_model_test.cc
  LIBRARIES solver_objectives)

include(least_squares.cmake)
