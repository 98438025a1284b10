find_package(GTest CONFIG REQUIRED)

# graalopt_test(NAME SOURCES files... LIBRARIES targets...)
#
# One GoogleTest program, which ctest runs as one test.
function(graalopt_test name)
  cmake_parse_arguments(ARG "" "" "SOURCES;LIBRARIES" ${ARGN})
  add_executable(${name} ${ARG_SOURCES})
  target_include_directories(${name} PRIVATE ${PROJECT_SOURCE_DIR})
  # Test bodies gain nothing from the optimizer, and compile twice as fast without it.
  target_compile_options(${name} PRIVATE -O0)
  target_link_libraries(${name} PRIVATE ${ARG_LIBRARIES} GTest::gmock GTest::gmock_main)
  add_test(NAME ${name} COMMAND ${name} WORKING_DIRECTORY ${PROJECT_SOURCE_DIR})
  set_tests_properties(${name} PROPERTIES TIMEOUT 600)
endfunction()

add_subdirectory(solver)
add_subdirectory(store)
add_subdirectory(server)
add_subdirectory(client)
add_subdirectory(integration)
