add_library(solver_objectives STATIC objectives.cc)
target_link_libraries(solver_objectives PUBLIC graalopt_solver GTest::gtest)

graalopt_test(solver_test
  SOURCES answers_test.cc graal_test.cc paper_test.cc state_test.cc
  LIBRARIES solver_objectives absl::cleanup)

graalopt_test(allocation_test SOURCES allocation_test.cc LIBRARIES solver_objectives)
