graalopt_test(least_squares_test
  SOURCES least_squares_answers_test.cc least_squares_test.cc plateau_test.cc fits.cc
  LIBRARIES solver_objectives absl::cleanup)
